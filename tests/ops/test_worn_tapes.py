from dataclasses import replace

import pytest

from ops.simulate.cassette import Wear
from ops.simulate.files import write_tapes, write_waveforms
from ops.simulate.scene import kuril_scene
from tests.support import seisdeck


@pytest.mark.parametrize("speed", [160, 320, 640])
@pytest.mark.long
def test_simulated_tapes_with_twice_the_wow_long_dropouts_and_a_splice(score, tmp_path, speed):
    scene = kuril_scene(duration_s=4800, events=8, seed=speed)
    scene = replace(scene, stations=scene.stations[:2])
    write_waveforms(scene, tmp_path, lambda share: None)
    write_tapes(scene, tmp_path, Wear(speed, wow=0.028, dropout_s=15, splice_s=7.3), lambda share: None)
    seisdeck("digitize", "--tapes", tmp_path / "tapes.csv", "--clock", tmp_path / "clock.csv", "--out", tmp_path)
    timing = score("timing", tmp_path / "archive", tmp_path / "waveforms")
    print(timing)
    assert (timing["stations"], timing["mistimed"]) == (2, 0)
    assert timing["recovered"] >= 0.98
    assert timing["p99_ms"] <= 2
