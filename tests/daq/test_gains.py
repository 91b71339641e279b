import numpy as np
import pytest

from daq.gains import GainFit, GainJoiner
from daq.times import FOREVER_NS
from tests.support import block

RANDOM = np.random.default_rng(0)
# In counts of the high gain, which saturates at 1e6.
GROUND = RANDOM.standard_normal(60_000) * (2e4 + 8e6 * np.exp(-np.abs(np.arange(60_000) - 30_000) / 600))
LOW = block(np.rint(GROUND / 31.6 + 500 + 300 * RANDOM.standard_normal(60_000)).astype(np.int32), code="ELZ")


def fitted(high):
    fit = GainFit(LOW.channel, high.channel)
    fit.feed(LOW.samples, high.samples)
    return fit.result(-FOREVER_NS, FOREVER_NS)


@pytest.mark.parametrize("saturate", [np.tanh, lambda x: np.clip(x, -1, 1)])
def test_the_joined_channel_has_the_high_gains_quiet_and_the_low_gains_range(saturate):
    high = block(np.rint(1e6 * saturate(GROUND / 1e6)).astype(np.int32), code="EHZ")
    pair = fitted(high)
    assert pair.ratio == pytest.approx(31.6, rel=0.01)
    [whole] = GainJoiner([pair]).feed([LOW, high])
    assert np.array_equal(whole.samples[:20_000], high.samples[:20_000])
    assert np.abs(whole.samples - GROUND).max() < 0.01 * np.abs(GROUND).max()
    joiner = GainJoiner([pair])
    parts = [joiner.feed([high.cut(at, at + 37), LOW.cut(at, at + 37)])[0].samples for at in range(0, 60_000, 37)]
    assert np.array_equal(np.concatenate(parts), whole.samples)


def test_tracks_of_different_sensors_are_not_joined():
    assert fitted(block(np.rint(RANDOM.permutation(GROUND)).astype(np.int32), code="EHZ")) is None
