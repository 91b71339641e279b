"""What the benchmarks share: timing, and simulated arrays."""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

SEISDECK = Path(sys.executable).with_name("seisdeck")
PEERS = sys.executable, Path(__file__).with_name("peers.py")


class Cost(NamedTuple):
    wall_s: float
    cpu_s: float
    megabytes: float  # at the peak


def measured(*command: object) -> Cost:
    """A fresh process, start-up included. The caller must be small, as a child begins with its parent's peak."""
    with tempfile.TemporaryFile() as log:
        began = time.monotonic()
        process = subprocess.Popen(list(map(str, command)), stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            log.seek(0)
            sys.exit(log.read().decode())
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Cost(time.monotonic() - began, usage.ru_utime + usage.ru_stime, megabytes)


def cpu_s(job: Callable[[], object], repeats: int = 1) -> float:
    """The median of so many runs, in this process."""
    times = []
    for _ in range(repeats):
        started = time.process_time()
        job()
        times.append(time.process_time() - started)
    return sorted(times)[repeats // 2]


def report(job: str, ours: Cost, peers: dict[str, Cost]) -> None:
    print(job)
    for name, cost in ({"seisdeck": ours} | peers).items():
        print(f"  {name:<38}{cost.wall_s:7.2f} s{cost.cpu_s:8.2f} CPU s{cost.megabytes:7.0f} MB")
        if cost is not ours:
            wall, cpu, memory = (theirs / own for theirs, own in zip(cost, ours, strict=True))
            print(f"  {'  over seisdeck':<38}{wall:7.2f}{cpu:10.2f}{memory:13.2f}", flush=True)


def simulate(folder: Path, stations: int, seconds: float, events: int, radius_km: float = 60) -> list[float]:
    """Three components at 100 Hz, on a sunflower's spiral. Gives the origin times, in seconds from the start."""
    import numpy as np

    from daq.stations import Station
    from locate.geometry import Plane
    from ops.simulate.files import write_tables, write_waveforms
    from ops.simulate.scene import kuril_scene

    array = []
    for k in range(stations):
        way = np.array([np.cos(2.4 * k), np.sin(2.4 * k)])
        site = Plane(41.7, 145.1).moved(*radius_km * ((k + 0.5) / stations) ** 0.5 * way)
        array.append(Station("XX", f"S{k}", round(site.latitude, 5), round(site.longitude, 5), -2000))
    scene = replace(kuril_scene(seconds, events, seed=6), stations=tuple(array))
    write_tables(scene, folder)
    write_waveforms(scene, folder, lambda share: None)
    return [(quake.time_ns - scene.start_ns) / 1e9 for quake in scene.quakes]


if __name__ == "__main__":
    simulate(Path(sys.argv[1]), *map(int, sys.argv[2:]))
