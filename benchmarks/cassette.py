"""Writes one simulated four-track cassette of so many days, played at 160 times, with its sheet and its clock table."""

import sys
from dataclasses import replace
from pathlib import Path

from ops.simulate.cassette import Wear
from ops.simulate.files import write_tapes
from ops.simulate.scene import kuril_scene

if __name__ == "__main__":
    days = float(sys.argv[1])
    scene = kuril_scene(86_400 * days, events=round(30 * days), seed=0)
    write_tapes(replace(scene, stations=scene.stations[:1]), Path(sys.argv[2]), Wear(speed=160), lambda share: None)
