import numpy as np
import pytest
from scipy.interpolate import CubicSpline

from daq.resample import Resampler


def tone_at(times_s, tone_hz, from_hz, to_hz):
    def read(first, stop):
        return np.sin(2 * np.pi * tone_hz * np.arange(first, stop) / from_hz).astype(np.float32)[None]

    return Resampler(from_hz / to_hz).at([times_s * from_hz], read)[0]


def test_it_is_the_interpolating_cubic_spline():
    samples, positions = np.random.default_rng(0).standard_normal(400).astype(np.float32), np.arange(50, 350, 0.73)
    found = Resampler(0.73).at([positions], lambda first, stop: samples[None, first:stop])[0]
    assert found == pytest.approx(CubicSpline(np.arange(400), samples)(positions), abs=1e-5)


@pytest.mark.parametrize("from_hz", [75, 137, 300, 1200])
def test_a_new_rate_and_a_later_start_shift_nothing(from_hz):
    times_s = 0.0033 + np.arange(500) / 100
    assert tone_at(times_s, 7, from_hz, 100) == pytest.approx(np.sin(2 * np.pi * 7 * times_s), abs=1e-3)


def test_a_tone_above_the_new_nyquist_leaves_no_alias():
    assert np.abs(tone_at(np.arange(500) / 40, 35, 100, 40)).max() < 1e-3


def test_the_result_does_not_depend_on_blocks():
    times_s = np.arange(300) / 100
    parts = [tone_at(part, 11, 1200, 100) for part in np.split(times_s, [1, 38])]
    assert np.concatenate(parts) == pytest.approx(tone_at(times_s, 11, 1200, 100), abs=1e-6)
