"""Compiles kernels into their cache by doing a little made-up work: `python -m ops.warm_up locator` or `tapes`."""

import sys
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

from daq.stations import Station, StationTable
from daq.times import nanoseconds
from detect import Detection, Onset, StationState
from locate import Locator, VelocityModel
from locate.event import Pick
from locate.interpreter import Interpreter
from locate.settings import AssociationSettings, MagnitudeSettings


def locator() -> None:
    stations = StationTable(Station("XX", str(k), k / 10, k % 2 / 10, 0) for k in range(3))
    locator = Locator(stations, VelocityModel([0], [6], [3.5]))
    rehearse(Interpreter(locator, AssociationSettings(), MagnitudeSettings()))


def rehearse(interpreter: Interpreter) -> None:
    """Load the kernels and build the tables, so that the first earthquake does not wait for them."""
    stations, span = list(interpreter.locator.stations)[:3], (0, nanoseconds(60))
    onsets = tuple(
        Onset(station.site, "", "", nanoseconds(20 + 3 * s), 0.1, 1 - s, s, 9, 0, 9, 9, True)
        for s in (0.0, 1.0)
        for station in stations
    )
    states = tuple(StationState(station.site, (span,), 1) for station in stations)
    lenient = replace(interpreter, association=AssociationSettings(min_score=-10))
    lenient.interpret(Detection("", 1, True, *span, *span, 1, (), states, onsets))
    picks = [Pick.of(onset, "S" if onset.s_probability else "P") for onset in onsets]
    interpreter.locator.locate_all({"": picks})


def tapes() -> None:
    from ops.config import Config
    from ops.jobs.process import Inputs, detect
    from ops.metrics import Metrics
    from ops.simulate.cassette import Wear
    from ops.simulate.files import write_tapes, write_waveforms
    from ops.simulate.scene import kuril_scene

    scene = kuril_scene(duration_s=400, events=1, seed=0)
    with TemporaryDirectory() as name:
        folder = Path(name)
        write_tapes(replace(scene, stations=scene.stations[:2]), folder, Wear(speed=320), lambda share: None)
        write_waveforms(replace(scene, stations=scene.stations[2:4]), folder, lambda share: None)
        detect(Inputs([folder / "waveforms"], folder / "tapes.csv"), Config(out=folder / "out"), Metrics())


if __name__ == "__main__":
    {"locator": locator, "tapes": tapes}[sys.argv[1]]()
