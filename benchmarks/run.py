"""Speed and memory beside a peer's on the same input. Each side is a fresh process, start-up included."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SEISDECK = Path(sys.executable).with_name("seisdeck")
PEERS = sys.executable, Path(__file__).with_name("peers.py")
# CPU seconds and peak megabytes of PhaseNet with PyOcto, as they are given with the recordings.
RECORDED_PEER = {"iceland_dike": (13.0, 930.0), "pyrenees_andorra": (16.0, 1100.0), "nepal_gorkha": (51.0, 1730.0)}


def measured(*command: object) -> tuple[float, float]:
    """CPU seconds and peak megabytes."""
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def report(job: str, ours: tuple[float, float], peer_name: str, peer: tuple[float, float]) -> None:
    print(job)
    for name, (seconds, megabytes) in (("seisdeck", ours), (peer_name, peer)):
        print(f"  {name:<24}{seconds:8.1f} CPU s{megabytes:8.0f} MB")
    print(f"  {'seisdeck / peer':<24}{ours[0] / peer[0]:8.2f}{ours[1] / peer[1]:14.2f}", flush=True)


def detect(work: Path) -> None:
    measured(SEISDECK, "simulate", "--out", work / "warm", "--format", "mseed", "--minutes", 5)
    measured(SEISDECK, "detect", work / "warm/waveforms", "--out", work / "compiled")
    measured(SEISDECK, "simulate", "--out", work / "day", "--format", "mseed", "--minutes", 1440, "--events", 30)
    ours = measured(
        SEISDECK, "detect", work / "day/waveforms", "--stations", work / "day/stations.csv", "--out", work / "out"
    )
    peer = measured(*PEERS, "coincidence", work / "day/waveforms")
    report("Detect in a simulated day of 27 channels at 100 Hz", ours, "ObsPy coincidence", peer)


def digitize(work: Path) -> None:
    for name, days in (("warm", 0.01), ("full", 11)):
        measured(sys.executable, Path(__file__).with_name("cassette.py"), days, work / name)
        command = "digitize", "--tapes", work / name / "tapes.csv", "--clock", work / name / "clock.csv"
        started = time.monotonic()
        ours = measured(SEISDECK, *command, "--out", work / name / "out")
        wall_s = time.monotonic() - started
    [tape] = (json.loads(path.read_text()) for path in work.glob("full/out/tapes/*.json"))
    peer = measured(*PEERS, "resample", work / "full" / tape["file"], 160, work / "peer.mseed")
    played_s = tape["provenance"]["capture_s"]
    report(
        f"Digitize a simulated 11-day cassette, {played_s / 60:.0f} minutes of FLAC",
        ours,
        "SciPy and ObsPy, untimed",
        peer,
    )
    print(
        f"  {played_s / wall_s:.0f} times faster than the deck, with {tape['locked_share']:.2%} of the capture locked"
    )


def catalogues(work: Path) -> None:
    """PEER_PYTHON names an interpreter that has SeisBench."""
    if not (data := os.environ.get("SEISDECK_DATA")):
        print("Catalogues of real arrays: skipped, as SEISDECK_DATA is not set")
        return
    for number, name in enumerate([next(iter(RECORDED_PEER)), *RECORDED_PEER]):
        network = Path(data) / "networks" / name
        tables = "--stations", network / "stations.csv", "--model", network / "model.csv"
        ours = measured(SEISDECK, "process", network / "waveforms", *tables, "--out", work / str(number))
        if number == 0:  # it fills the kernels' cache
            continue
        report(f"Process {name}; the peer is from another day", ours, "PhaseNet and PyOcto", RECORDED_PEER[name])
        if python := os.environ.get("PEER_PYTHON"):
            floor = measured(python, PEERS[1], "phasenet", network / "waveforms")
            report(f"Process {name}, beside only the peer's picker", ours, "PhaseNet alone", floor)


def locate(work: Path) -> None:
    subprocess.run([sys.executable, Path(__file__).with_name("locator.py")], check=True)


def live(work: Path) -> None:
    subprocess.run([sys.executable, Path(__file__).with_name("live.py")], check=True)


BENCHMARKS = {"catalogues": catalogues, "detect": detect, "digitize": digitize, "locate": locate, "live": live}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BENCHMARKS)
    only = parser.parse_args().only
    for benchmark in [BENCHMARKS[only]] if only else BENCHMARKS.values():
        with tempfile.TemporaryDirectory() as folder:
            benchmark(Path(folder))
