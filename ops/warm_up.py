"""Compiles kernels into their cache by doing a little made-up work: `python -m ops.warm_up locator` or `tapes`."""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.stations import Station, StationTable
from locate import Locator, Pick, VelocityModel


def locator() -> None:
    stations = StationTable(Station("XX", str(k), k / 10, k % 2 / 10, 0) for k in range(3))
    Locator(stations, VelocityModel([0], [6], [3.5])).locate([Pick(station.site, "P", 0, 0.1) for station in stations])


def tapes() -> None:
    from ops.config import Config
    from ops.jobs.process import detect
    from ops.metrics import Metrics
    from ops.simulate.cassette import Wear
    from ops.simulate.files import write_tapes
    from ops.simulate.scene import kuril_scene

    scene = kuril_scene(duration_s=400, events=1, seed=0)
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_tapes(replace(scene, stations=scene.stations[:2]), folder, Wear(speed=320), lambda share: None)
        detect([], folder / "tapes.csv", None, Config(out=folder / "out"), Metrics())


if __name__ == "__main__":
    {"locator": locator, "tapes": tapes}[sys.argv[1]]()
