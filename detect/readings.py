"""Reading an onset off the trace: its exact time, its first motion, and how long its coda lasts."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats
from daq.blocks import Block
from daq.times import nanoseconds
from detect.filters import band_passed

# At a time scale of one.
_SETTLE_S, _LOOK_BACK_S, _LOOK_AHEAD_S = 3.0, 1.0, 0.35
_PEAK_WITHIN_S = 1.0
_BEST_UNCERTAINTY_S, _WEAK_UNCERTAINTY_S = 0.02, 0.15
_PLAUSIBLE_AIC = 8.0
_CLEAR_FIRST_MOTION = 4.0  # times the rms before it
# In cells.
_CODA_SMOOTHING, _NOISE_CELLS = 40, 600
_CODA_END = 2.0  # times the noise's energy: the coda is then as large as the noise


@dataclass(frozen=True, slots=True)
class Reading:
    time_ns: int
    uncertainty_s: float
    signal_to_noise: float
    polarity: int
    amplitude: float


def read_onset(blocks: list[Block], near_ns: int, band_hz: tuple[float, float], time_scale: float) -> Reading | None:
    """Where the variance of one sensor's components changes, by Akaike's criterion, close to a rough time."""
    start_ns, end_ns = (near_ns + nanoseconds(s * time_scale) for s in (-_SETTLE_S, _LOOK_AHEAD_S + _PEAK_WITHIN_S))
    pieces = [block.between(start_ns, end_ns) for block in blocks]
    lead = max(pieces, key=len)
    alike = [piece for piece in pieces if len(piece) == len(lead)]
    first = lead.index(near_ns - nanoseconds(_LOOK_BACK_S * time_scale))
    stop = lead.index(near_ns + nanoseconds(_LOOK_AHEAD_S * time_scale))
    if stop - first < 12:
        return None
    traces = np.array([band_passed(piece.samples, *band_hz, piece.rate_hz) for piece in alike])
    energy = np.sum(traces[:, first:stop] ** 2, axis=0)
    if not energy[:3].any() or not energy[-3:].any():
        return None
    split, spread = _change_point(energy)
    onset = first + split
    after = traces[:, onset : onset + max(round(_PEAK_WITHIN_S * time_scale * lead.rate_hz), 1)]
    noise = float(np.sqrt(np.mean(traces[:, first:onset] ** 2)))
    signal_to_noise = float(np.sqrt(np.mean(after[:, : max(after.shape[1] // 2, 1)] ** 2))) / noise
    by_clarity_s = time_scale * (_BEST_UNCERTAINTY_S + _WEAK_UNCERTAINTY_S / max(signal_to_noise, 1))
    return Reading(
        lead.time_ns(onset - 0.5),
        float(np.hypot(by_clarity_s, spread / lead.rate_hz)),
        signal_to_noise,
        _first_motion(after[0], noise),
        float(np.abs(after).max()),
    )


def _change_point(energy: Floats) -> tuple[int, float]:
    """The first sample of the louder part, and the rms distance from it of the other plausible ones."""
    splits = np.arange(3, len(energy) - 2)
    before = np.cumsum(energy)[splits - 1] / splits
    after = np.cumsum(energy[::-1])[::-1][splits] / (len(energy) - splits)
    after = np.maximum(after, before)  # a fall is no onset
    aic = splits * np.log(before) + (len(energy) - splits) * np.log(after)
    best = int(splits[np.argmin(aic)])
    plausible = splits[aic < aic.min() + _PLAUSIBLE_AIC]
    return best, float(np.sqrt(np.mean((plausible - best) ** 2)))


def _first_motion(trace: Floats, noise: float) -> int:
    """The sign of the first swing, if that swing stands clear of the noise."""
    moving = np.flatnonzero(np.abs(trace) > _CLEAR_FIRST_MOTION / 2 * noise)
    if not len(moving):
        return 0
    rest = trace[moving[0] :] * np.sign(trace[moving[0]])
    swing = rest[: int(np.argmax(np.append(rest, -1) < 0))]
    return int(np.sign(trace[moving[0]])) if swing.max() > _CLEAR_FIRST_MOTION * noise else 0


class Envelope:
    """A stream's smoothed energy, cell by cell, for noise levels and codas."""

    def __init__(self, energy: Floats) -> None:
        windows = sliding_window_view(np.pad(energy, (0, _CODA_SMOOTHING - 1)), _CODA_SMOOTHING)
        # The mean of the cells from each one on; zero where some of them have no data.
        self._ahead = np.where(windows.min(axis=1) > 0, windows.mean(axis=1), 0)

    def noise(self, cell: int | None = None) -> float:
        """The energy of the quiet stretches before a cell, or anywhere. Zero if there is no data."""
        stop = len(self._ahead) if cell is None else max(cell - _CODA_SMOOTHING + 1, 0)
        levels = self._ahead[0 if cell is None else max(stop - _NOISE_CELLS, 0) : stop]
        levels = levels[levels > 0]
        return float(np.partition(levels, len(levels) // 4)[len(levels) // 4]) if len(levels) else 0.0

    def coda(self, cell: int) -> tuple[int, bool]:
        """How many cells pass until the energy is back near the noise, and whether the data lasted that long."""
        quiet = self._ahead[cell:] <= _CODA_END * self.noise(cell)
        end = int(np.argmax(quiet))
        return end + _CODA_SMOOTHING // 2, bool(self._ahead[cell + end] > 0)
