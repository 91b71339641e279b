import numpy as np
import pytest

from detect.filters import band_passed
from detect.rises import BANDS_HZ, CELL_S, SHARP, Grid, band_energies, rise
from tests.detect.signals import trace
from tests.support import block


def test_the_kernels_give_the_log_likelihood_of_a_step_in_variance():
    samples, cell, (before, after) = block(trace(20, (10, 20, 2))), 200, SHARP
    expected = 0.0
    for low_hz, high_hz in BANDS_HZ:
        energy = (band_passed(samples.samples, low_hz, high_hz, 100) ** 2).reshape(-1, 5).mean(axis=1)
        b, a, m = (energy[cell + i : cell + j].mean() for i, j in ((-before, 0), (0, after), (-before, after)))
        ratio = (before + after) * np.log(m) - after * np.log(a) - before * np.log(b)
        expected += min(high_hz - low_hz, 5) * CELL_S * ratio * (a > b)
    function = rise(band_energies([samples], Grid.covering(samples.start_ns, samples.end_ns, 1), 1))[0]
    assert function[cell] == pytest.approx(expected)
    assert np.argmax(function) == cell
