"""The scripts that a seismologist would write without seisdeck."""

import sys
from pathlib import Path


def coincidence(archive: str) -> None:
    """Band-pass, recursive STA/LTA and network coincidence. It picks no onsets, which seisdeck's side does."""
    from obspy import read
    from obspy.signal.trigger import coincidence_trigger

    stream = read(Path(archive) / "*/*/*/*/*").merge()
    stream.filter("bandpass", freqmin=3.5, freqmax=20)
    print(len(coincidence_trigger("recstalta", 3.5, 1.2, stream, 6, sta=0.4, lta=15)))


def resample(capture: str, speed: str, out: str) -> None:
    """Three tracks to 100 Hz miniSEED at the nominal speed, a piece at a time. It reads no time code."""
    import numpy as np
    import soundfile
    from obspy import Trace, UTCDateTime
    from scipy.signal import resample_poly

    with soundfile.SoundFile(capture) as tape, Path(out).open("wb") as file:
        rate_hz = round(tape.samplerate / float(speed))
        for hour, frames in enumerate(tape.blocks(3600 * rate_hz, dtype="float32")):
            for code, track in zip(("ELZ", "EHZ", "EH1"), frames.T, strict=False):
                counts = np.rint(2**23 * resample_poly(track, 100, rate_hz)).astype(np.int32)
                header = {"channel": code, "sampling_rate": 100, "starttime": UTCDateTime(3600 * hour)}
                Trace(counts, header).write(file, format="MSEED")


def phasenet(waveforms: str) -> None:
    """SeisBench's PhaseNet, untrained, which costs what the trained one does. No associator follows."""
    from obspy import read
    from seisbench.models import PhaseNet

    print(len(PhaseNet().annotate(read(Path(waveforms) / "*").merge(fill_value="interpolate"))))


if __name__ == "__main__":
    {"coincidence": coincidence, "phasenet": phasenet, "resample": resample}[sys.argv[1]](*sys.argv[2:])
