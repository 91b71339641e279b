import numpy as np
import pytest

from daq.playback import Levels, Playback, State
from daq.sources.capture import Capture
from daq.sources.card import CardFormat
from daq.sources.raw import RawFile


def ends_after(*parts):
    """Each part is its seconds and the levels of a signal track and a time track. Gives the last state and its time."""
    playback, random, seconds = Playback(1000, time_track=1, threshold_db=-60, silence_s=5), np.random.default_rng(0), 0
    for length_s, *levels in parts:
        for _ in range(10 * length_s):
            frames = (random.standard_normal((100, 2)) * levels * 2**31).astype(np.int32)
            seconds += 0.1
            if playback.feed(frames, Levels.of(frames)) in (State.ENDED, State.DEAD):
                return playback.state, round(seconds)
    return playback.state, round(seconds)


@pytest.mark.parametrize(
    ("parts", "state", "seconds"),
    [
        ([(30, 1e-5, 1e-5)], State.WAITING, 30),
        ([(30, 1e-5, 1e-5), (30, 0.02, 0.1), (30, 1e-5, 1e-5)], State.ENDED, 66),
        ([(30, 0.002, 0.005), (30, 0.02, 0.1), (30, 0.002, 0.005)], State.ENDED, 66),  # hissing leader and trailer
        ([(30, 0.02, 0.1), (4, 1e-5, 1e-5), (30, 0.02, 0.1)], State.PLAYING, 64),  # a dropout
        ([(30, 0.02, 0.1), (60, 0.02, 1e-5), (30, 0.02, 0.1)], State.PLAYING, 120),  # the generator fails for a while
        ([(30, 0.02, 0.1), (30, 0, 0)], State.DEAD, 31),
    ],
)
def test_a_tape_starts_on_signal_and_ends_in_silence(parts, state, seconds):
    assert ends_after(*parts) == (state, seconds)


def test_a_raw_file_is_readable_past_4_gb_and_after_half_a_frame(tmp_path):
    path, form = tmp_path / "tape.au", CardFormat("card", 4, 48_000, 24)
    frames = np.arange(-20, 20, dtype=np.int32).reshape(10, 4) * 2**25
    with RawFile(path, form) as file:
        file.append(frames)
    with path.open("ab") as sparse:
        sparse.truncate(path.stat().st_size + 5 * 2**30 + 7)
    with RawFile(path, form) as file:
        file.append(frames)
    with Capture(path) as capture:
        assert capture.frames == 20 + 5 * 2**30 // 16
        assert np.array_equal(capture.read(capture.frames - 10, capture.frames, [0, 1, 2, 3]).T, frames / 2**31)
    path.unlink()
