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


if __name__ == "__main__":
    {"coincidence": coincidence}[sys.argv[1]](*sys.argv[2:])
