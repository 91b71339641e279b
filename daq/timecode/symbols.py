"""How well each slot fits each symbol.

The layout's edges cut a slot into cells. Every pulse fills the first and none fills the last, so those two give the
levels, and their scatter says how far the others can be trusted.
"""

from itertools import pairwise

import numpy as np

from daq.arrays import Floats, Singles, running_mean, running_median
from daq.timecode.baseband import Baseband
from daq.timecode.layout import MARKER, NO_PULSE, Layout
from daq.timecode.tracker import Run

# The most that one slot can say against a symbol, as a log-likelihood: a click can forge a perfect pulse.
CERTAIN = 5.0
_MARGIN = 0.15  # of a cell, left out at either end for rounded edges
_NEIGHBOURS = 21
_FAINTEST = 0.1  # of the usual height: anything lower is a dropout, and is not scaled up
_USELESS_VARIANCE = 0.5  # that of cells which are on or off at random


def weigh_symbols(band: Baseband, runs: list[Run], layout: Layout, sign: int, sag: float) -> list[Singles]:
    """For each run, by slot and symbol, the log-likelihood against the best symbol. An unread slot has all zeros."""
    edges = sorted({edge for pulse in layout.pulses.values() for edge in pulse} | {1 + layout.lead})
    cells = np.array(list(pairwise(edges)))
    shapes = np.array([np.searchsorted(pulse, cells.mean(axis=1)) % 2 for pulse in layout.pulses.values()])
    if not layout.pulses[MARKER]:  # it must not pass for a missing pulse
        shapes[-2] = 2
    cells += _MARGIN * np.diff(cells) * [1, -1] - layout.lead
    bounds = []
    for run in runs:
        periods = running_median(np.gradient(run.filtered), 9)
        bounds.append(run.filtered[:, None, None] + periods[:, None, None] * cells)
    means = np.split(sign * band.cell_means(np.concatenate(bounds), sag), np.cumsum([len(b) for b in bounds])[:-1])
    return [
        _likelihoods(_levelled(own, cells.mean(axis=1)), run.weights, shapes, NO_PULSE in layout.frame)
        for own, run in zip(means, runs, strict=True)
    ]


def _levelled(means: Floats, centres: Floats) -> Floats:
    """The cells on a scale from 0 for no pulse to 1 for a pulse.

    A baseline that drifts is best taken from the slot's own ends, and a steady one from many slots. Whichever leaves
    the pulses more alike in height is used.
    """

    def above(low: Floats) -> Floats:
        rise = np.diff(low, prepend=2 * low[0] - low[1])
        cells: Floats = means - low[:, None] - rise[:, None] * (centres - centres[-1])
        return cells

    def unevenness(cells: Floats) -> float:
        return float(np.abs(np.diff(cells[:, 0])).mean())

    cells = min(above(running_median(means[:, -1], _NEIGHBOURS)), above(means[:, -1]), key=unevenness)
    height = running_median(cells[:, 0], _NEIGHBOURS)
    height = np.maximum(height, max(_FAINTEST * np.quantile(height, 0.9), 1e-30))
    levels: Floats = np.clip(cells / height[:, None], -1, 2)
    return levels


def _likelihoods(levels: Floats, weights: Floats, shapes: Floats, may_lack_pulse: bool) -> Singles:
    empty = (levels.max(axis=1) < 0.5) & (weights == 0)
    silent = empty & (np.roll(empty, 1) | np.roll(empty, -1)) if may_lack_pulse else empty
    scatter = np.where(empty, 0, (levels[:, 0] - 1) ** 2 + levels[:, -1] ** 2) / 2
    beside = np.roll(silent, 1) | np.roll(silent, -1)  # a dropout's ends spoil their own slots, but are not noise
    variance = np.maximum(running_mean(scatter * ~beside, _NEIGHBOURS), scatter)
    # Noise comes in bursts that flip a whole cell, so the odds of a fault follow the variance, not its exponential.
    trust = np.clip(np.log(_USELESS_VARIANCE / np.maximum(variance, 1e-9)) * 1.3, 0, CERTAIN)
    trust[silent | np.roll(silent, -1)] = 0  # the slot before a dropout may be cut short
    misfits = ((np.clip(levels, 0, 1)[:, None] - shapes) ** 2).sum(axis=2)
    excess = np.minimum(1.5 * (misfits - misfits.min(axis=1, keepdims=True)), 1)
    likelihoods: Singles = (-trust[:, None] * excess).astype(np.float32)
    return likelihoods
