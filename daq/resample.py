"""Cubic-spline resampling at arbitrary positions.

The interpolating cubic spline through evenly spaced samples is a sum of B-splines, whose coefficients are the samples
passed through a filter that dies away by a factor of 2 - sqrt(3) a sample. Cut short, that filter is finite, and it
merges with the anti-alias filter into one. So an output sample depends only on the input near it: there is no state,
and no dependence on how a recording is cut into blocks.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from daq.arrays import Floats, Singles, kernel, summing_kernel

_POLE = math.sqrt(3) - 2
_SPLINE_REACH = 12  # the pole to this power is 1e-7, the precision of the samples
# Shares of the output rate between which the anti-alias filter falls from full gain to its full rejection.
_PASS, _STOP = 0.4, 0.5
_REJECTION_DB = 70.0
_RUN = 2048


class Resampler:
    """Evaluates a signal between its samples. `step` is the usual number of input samples per output sample."""

    def __init__(self, step: float) -> None:
        # Where the rate falls a long way, knots stand on every few samples only: still three to an output sample.
        self._stride = max(int(step / 3), 1)
        reach = _SPLINE_REACH * self._stride
        taps = np.zeros(2 * reach + 1)
        taps[:: self._stride] = math.sqrt(3) * _POLE ** np.abs(np.arange(-_SPLINE_REACH, _SPLINE_REACH + 1))
        self._taps = (np.convolve(taps, _anti_alias(step)) if step > 1 else taps).astype(np.float32)
        self.reach = len(self._taps) // 2 + 3 * self._stride  # how far either side of a position it reads

    def at(self, positions: Sequence[Floats], read: Callable[[int, int], Singles]) -> list[Floats]:
        """Each track at its own increasing positions. `read(first, stop)` gives the samples, a row to each track."""
        first = math.floor(min(own[0] for own in positions) / self._stride) - 1
        last = math.floor(max(own[-1] for own in positions) / self._stride) + 2
        reach = len(self._taps) // 2
        tracks = read(first * self._stride - reach, last * self._stride + reach + 1)
        return [
            _evaluate(fir(np.ascontiguousarray(track), self._taps, self._stride), own / self._stride - first)
            for track, own in zip(tracks, positions, strict=True)
        ]


def _anti_alias(step: float) -> Floats:
    """A zero-phase low-pass by Kaiser's window method."""
    width = 2 * math.pi * (_STOP - _PASS) / step
    reach = math.ceil((_REJECTION_DB - 8) / (2.285 * width) / 2)
    window = np.kaiser(2 * reach + 1, 0.1102 * (_REJECTION_DB - 8.7))
    taps: Floats = np.sinc((_PASS + _STOP) / step * np.arange(-reach, reach + 1)) * window
    taps /= taps.sum()
    return taps


@summing_kernel
def fir(samples: Singles, taps: Singles, stride: int) -> Singles:
    """The dot product of the taps with every `stride`-th whole window of the samples."""
    out = np.empty((len(samples) - len(taps)) // stride + 1, np.float32)
    if stride == 1:
        for first in range(0, len(out), _RUN):
            _convolve(samples[first:], taps, out[first : first + _RUN])
        return out
    for i in range(len(out)):
        window = samples[i * stride : i * stride + len(taps)]
        total = np.float32(0)
        for k in range(len(taps)):
            total += window[k] * taps[k]
        out[i] = total
    return out


@summing_kernel
def _convolve(samples: Singles, taps: Singles, out: Singles) -> None:
    """Eight taps at a time along a run of outputs, which keeps them in registers and the run in the cache."""
    out[:] = 0
    whole = len(taps) // 8 * 8
    for k in range(0, whole, 8):
        x, (a, b, c, d, e, f, g, h) = samples[k:], taps[k : k + 8]
        for i in range(len(out)):
            out[i] += (a * x[i] + b * x[i + 1] + c * x[i + 2] + d * x[i + 3]) + (
                e * x[i + 4] + f * x[i + 5] + g * x[i + 6] + h * x[i + 7]
            )
    for k in range(whole, len(taps)):
        x, a = samples[k:], taps[k]
        for i in range(len(out)):
            out[i] += a * x[i]


@kernel
def _evaluate(coefficients: Singles, positions: Floats) -> Floats:
    out = np.empty(len(positions))
    for i in range(len(positions)):
        k = int(positions[i])
        u = positions[i] - k
        v = 1 - u
        out[i] = (
            coefficients[k - 1] * v * v * v
            + coefficients[k] * (4 + u * u * (3 * u - 6))
            + coefficients[k + 1] * (4 + v * v * (3 * v - 6))
            + coefficients[k + 2] * u * u * u
        ) / 6
    return out
