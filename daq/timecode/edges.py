"""Finding a pulse train's edges to a fraction of a sample.

An edge is a peak of the track's smoothed slope. A slope knows nothing of the baseline, so sag does not move it, and
the threshold follows the level and the hiss of the few slots around it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats, Singles

# A faster track is averaged down to between this many samples a slot and twice as many.
_SAMPLES_PER_SLOT = 120
_SMOOTHING_SLOTS = 0.012
_LEAST_SMOOTHING_SAMPLES = 1.2
_NEIGHBOUR_SLOTS = 1
_SHARE_OF_STEEPEST = 0.35
_TIMES_MEDIAN = 6.0  # four standard deviations of Gaussian hiss
_FRAMES_PER_READ = 1 << 20


@dataclass(frozen=True, slots=True)
class Edges:
    positions: Floats  # in samples of the capture
    slopes: Floats  # positive for a rising edge


def find_edges(read: Callable[[int, int], Singles], frames: int, slot_samples: float) -> Edges:
    """The edges of a track of `frames` samples. `read(first, stop)` gives samples, also a little beyond its ends."""
    averaged = max(int(slot_samples / _SAMPLES_PER_SLOT), 1)
    cell = math.ceil(slot_samples / averaged)
    sigma = max(_SMOOTHING_SLOTS * cell, _LEAST_SMOOTHING_SAMPLES)
    reach = math.ceil(4 * sigma)
    lags = np.arange(-reach, reach + 1)
    taps = (-lags * np.exp(-0.5 * (lags / sigma) ** 2)).astype(np.float32)
    margin = _NEIGHBOUR_SLOTS * cell
    stride = max(_FRAMES_PER_READ // (cell * averaged), 1) * cell
    positions, slopes = [np.empty(0)], [np.empty(0)]
    for first in range(0, frames // averaged, stride):
        length = min(stride, math.ceil((frames // averaged - first) / cell) * cell)
        track = read((first - margin - reach) * averaged, (first + length + margin + reach) * averaged)
        if averaged > 1:
            track = track.reshape(-1, averaged).mean(axis=1)
        found = _peaks(np.convolve(track, taps, "valid"), cell)
        positions.append((found.positions + first - margin) * averaged + (averaged - 1) / 2)
        slopes.append(found.slopes)
    return Edges(np.concatenate(positions), np.concatenate(slopes))


def _peaks(slope: Singles, cell: int) -> Edges:
    """Peaks that stand out among their neighbours. The cells at either end serve only as neighbours."""
    size = np.abs(slope)
    cells = size.reshape(-1, cell)
    span = 2 * _NEIGHBOUR_SLOTS + 1
    steepest = sliding_window_view(cells.max(axis=1), span).max(axis=1)
    hiss = sliding_window_view(np.median(cells[:, ::3], axis=1), span).mean(axis=1)
    threshold = np.maximum(_SHARE_OF_STEEPEST * steepest, _TIMES_MEDIAN * hiss)
    at = np.flatnonzero(cells[_NEIGHBOUR_SLOTS:-_NEIGHBOUR_SLOTS] > threshold[:, None]) + _NEIGHBOUR_SLOTS * cell
    at = at[(size[at] > size[at - 1]) & (size[at] >= size[at + 1])]
    # The peak is nearly Gaussian, so its logarithm is nearly a parabola.
    before, top, after = (np.log(size[at + k].astype(np.float64) + 1e-30) for k in (-1, 0, 1))
    return Edges(at + 0.5 * (before - after) / (before - 2 * top + after), slope[at].astype(np.float64))
