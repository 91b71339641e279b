"""The scripts that a seismologist would write without seisdeck."""

import sys
from pathlib import Path


def coincidence(archive: str) -> None:
    """Band-pass, recursive STA/LTA and network coincidence. It picks and locates nothing."""
    from obspy import read
    from obspy.signal.trigger import coincidence_trigger

    stream = read(Path(archive) / "*/*/*/*/*").merge()
    stream.filter("bandpass", freqmin=3.5, freqmax=20, corners=3)
    print(len(coincidence_trigger("recstalta", 3.5, 1.2, stream, 6, sta=0.4, lta=15)))


def decode(archive: str) -> None:
    """libmseed on one core, and nothing else."""
    from pymseed import MS3TraceList

    for path in Path(archive).glob("*/*/*/*/*"):
        MS3TraceList(str(path), unpack_data=True).close()


def resample(capture: str, time_base: str, out: str) -> None:
    """Three tracks to 100 Hz miniSEED, an hour at a time. It is given the time base, and reads no code."""
    import numpy as np
    import soundfile
    from obspy import Trace, UTCDateTime
    from scipy.interpolate import CubicSpline
    from scipy.signal import resample_poly

    frames, times_s = np.load(time_base)
    thinning, margin = int((frames[-1] - frames[0]) / (times_s[-1] - times_s[0]) / 100), 200
    with soundfile.SoundFile(capture) as tape, Path(out).open("wb") as file:
        for start_s in range(0, int(times_s[-1]) - 10, 3600):
            positions = np.interp(np.arange(start_s, min(start_s + 3600, times_s[-1] - 10), 0.01), times_s, frames)
            first = tape.seek(int(positions[0]) - margin)
            tracks = tape.read(int(positions[-1]) + margin - first, dtype="float32").T
            for code, track in zip(("ELZ", "EHZ", "EH1"), tracks, strict=False):
                thinned = resample_poly(track, 1, thinning)
                values = CubicSpline(first + thinning * np.arange(len(thinned)), thinned)(positions)
                header = {"channel": code, "sampling_rate": 100, "starttime": UTCDateTime(start_s)}
                Trace(np.rint(2**23 * values).astype(np.int32), header).write(file, format="MSEED")


def phasenet(waveforms: str) -> None:
    """SeisBench's PhaseNet, untrained, which costs what the trained one does. No associator follows."""
    from obspy import read
    from seisbench.models import PhaseNet

    print(len(PhaseNet().annotate(read(Path(waveforms) / "*").merge(fill_value="interpolate"))))


if __name__ == "__main__":
    {"coincidence": coincidence, "decode": decode, "phasenet": phasenet, "resample": resample}[sys.argv[1]](
        *sys.argv[2:]
    )
