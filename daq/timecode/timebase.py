"""The smooth map from a recorder's time to a position in the capture.

The edges' positions are smoothed by least squares with a penalty on third differences, the discrete form of a quintic
smoothing spline. It rejects stray edges and bridges dropouts, and its stiffness is chosen by how well it predicts edges
that were held back. The map is never bent across a jump of the code: there a new one starts.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded

from daq.arrays import Floats, Integers, Mask, true_runs
from daq.timecode.frames import TimedTrain
from daq.timecode.layout import UNKNOWN, Layout
from daq.timecode.trains import Train

_STIFFNESSES = 10.0 ** np.arange(-1, 6)
_TRIAL_SLOTS = 3000
_PIECE_SLOTS, _PIECE_OVERLAP = 20_000, 500
_STRAY_SIGMAS = 5.0
_DOUBTFUL_AFTER_SLOTS = 3
# A curve swings wide in a gap longer than this, so the gap is crossed at a steady speed.
_LONGEST_CURVED_GAP = 30
# Trains are joined across a long dropout if the speed in it need differ by no more than this from that around it.
_FLYWHEEL_SPEED_CHANGE = 0.02


@dataclass(frozen=True, slots=True)
class TimeBase:
    """An unbroken stretch of tape."""

    start_ns: int  # by the recorder's clock
    slot_ns: int
    positions: Floats  # of every slot's start, in samples of the capture
    flywheel: Mask  # slots timed with no edge near them
    frames: int
    jitter_s: float  # rms distance of the edges from the map

    @property
    def end_ns(self) -> int:
        return self.start_ns + (len(self.positions) - 1) * self.slot_ns

    @property
    def rate_hz(self) -> float:
        """Samples of the capture per second of the recorder, on average."""
        return float(self.positions[-1] - self.positions[0]) * 1e9 / (self.end_ns - self.start_ns)

    def position(self, times_ns: Integers) -> Floats:
        """By the cubic through the four nearest slots."""
        slots = (times_ns - self.start_ns) / self.slot_ns
        k = np.clip(slots.astype(np.int64), 1, len(self.positions) - 3)
        u = slots - k
        a, b, c, d = (self.positions[k + i] for i in (-1, 0, 1, 2))
        found: Floats = b + u * (c - b + (u - 1) * ((a - 2 * b + c) / 2 + (u + 1) * (d - a + 3 * (b - c)) / 6))
        return found

    def doubtful(self, times_ns: Integers) -> Mask:
        return self.flywheel[np.clip((times_ns - self.start_ns) // self.slot_ns, 0, len(self.flywheel) - 1)]


def fit_time_bases(trains: list[TimedTrain], layout: Layout) -> list[TimeBase]:
    unbroken: list[TimedTrain] = []
    for timed in trains:
        if unbroken and (bridged := _bridged(unbroken[-1], timed)):
            unbroken[-1] = bridged
        else:
            unbroken.append(timed)
    return [_fit(timed, layout) for timed in unbroken]


def _bridged(earlier: TimedTrain, later: TimedTrain) -> TimedTrain | None:
    """Two trains as one, if the tape between them is as long as the time between them."""
    a, b = earlier.train, later.train
    missing = later.first_slot - earlier.first_slot - len(a)
    slot = np.nanmean([*np.diff(a.positions[-60:]), *np.diff(b.positions[:60])])
    apart = (b.positions[0] - a.positions[-1]) / slot
    if missing <= _LONGEST_CURVED_GAP or abs(apart / (missing + 1) - 1) > _FLYWHEEL_SPEED_CHANGE:
        return None
    train = Train(
        np.r_[a.positions, np.full(missing, np.nan), b.positions],
        np.r_[a.weights, np.zeros(missing), b.weights],
        np.r_[a.symbols, np.full(missing, UNKNOWN), b.symbols],
    )
    return TimedTrain(train, earlier.first_slot, earlier.frames + later.frames)


def _fit(timed: TimedTrain, layout: Layout) -> TimeBase:
    found = timed.train.weights > 0
    slots = np.arange(len(found))
    edges = np.interp(slots, slots[found], timed.train.positions[found])
    weights = timed.train.weights.copy()
    flywheel = np.zeros(len(found), bool)
    for first, stop in true_runs(~found):
        flywheel[first - 1 : stop] = stop - first >= _DOUBTFUL_AFTER_SLOTS
        if stop - first > _LONGEST_CURVED_GAP:
            weights[first + 5 : stop - 5] = 1e-4
    stiffness = _best_stiffness(edges[:_TRIAL_SLOTS], weights[:_TRIAL_SLOTS])
    misses = np.abs(edges - _smoothed(edges, weights, stiffness)) * np.sqrt(weights)
    limit = _STRAY_SIGMAS * 1.48 * np.median(misses[found]) + 1e-9
    positions = _smoothed(edges, weights / (1 + (misses / limit) ** 4), stiffness)
    slot_s = layout.slot_ns / 1e9 / np.mean(np.diff(positions))
    jitter_s = float(np.sqrt(np.mean((edges - positions)[found] ** 2)) * slot_s)
    return TimeBase(timed.first_slot * layout.slot_ns, layout.slot_ns, positions, flywheel, timed.frames, jitter_s)


def _best_stiffness(edges: Floats, weights: Floats) -> float:
    held_back = np.arange(len(edges)) % 5 == 2

    def error(stiffness: float) -> float:
        fitted = _smoothed(edges, np.where(held_back, 0, weights), stiffness)
        return float(np.sum((np.abs(fitted - edges) * weights)[held_back]))

    return float(min(_STIFFNESSES, key=error))


def _smoothed(values: Floats, weights: Floats, stiffness: float) -> Floats:
    """Solved in overlapping pieces, which bounds the memory and the rounding error."""
    out = np.empty(len(values))
    for start in range(0, len(values), _PIECE_SLOTS):
        first, stop = max(start - _PIECE_OVERLAP, 0), min(start + _PIECE_SLOTS + _PIECE_OVERLAP, len(values))
        count = stop - first
        line = np.linspace(values[first], values[stop - 1], count)
        bands = np.zeros((4, count))
        difference = np.array([-1.0, 3.0, -3.0, 1.0])
        for lag in range(4):
            products = difference[lag:] * difference[: 4 - lag]
            bands[lag, : count - lag] = stiffness * np.convolve(np.ones(count - 3), products)
        bands[0] += weights[first:stop]
        fitted = line + solveh_banded(bands, weights[first:stop] * (values[first:stop] - line), lower=True)
        out[start : start + _PIECE_SLOTS] = fitted[start - first : start - first + _PIECE_SLOTS]
    return out
