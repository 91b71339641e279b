"""Simulated ground motion: noise, and the waves and codas that arrive at a station.

Any stretch can be made on its own and is always the same, so a long recording needs no more memory than a short one.
Amplitudes are in units of the noise's rms.
"""

import numpy as np

from daq.arrays import Floats
from ops.simulate.waves import Arrivals

RATE_HZ = 100.0
_CELL = 1 << 14  # samples of white noise under one seed
_LAGS_S = np.arange(-50, 51) / RATE_HZ
_CODA_DECAY = 2.5  # in e-folds, from the origin time until it reaches the noise


def _band_pass(low_hz: float, high_hz: float) -> Floats:
    """Taps that keep white noise's variance."""
    taps: Floats = (high_hz * np.sinc(2 * high_hz * _LAGS_S) - low_hz * np.sinc(2 * low_hz * _LAGS_S)) * np.hanning(
        len(_LAGS_S)
    )
    taps /= np.linalg.norm(taps)
    return taps


_NOISE_BAND, _CODA_BAND = _band_pass(2, 20), _band_pass(3, 13)


class Ground:
    """One component at one station. Component 0 is the vertical."""

    def __init__(self, arrivals: Arrivals, seed: int, station: int, component: int) -> None:
        self._arrivals, self._key, self._side = arrivals, (seed, station, component), min(component, 1)
        self._signs = np.random.default_rng((*self._key, 2)).choice([-1, 1], len(arrivals.waves))

    def motion(self, first: int, stop: int) -> Floats:
        """Samples `first` to `stop`, counted from the scene's start."""
        seconds = np.arange(first, stop) / RATE_HZ
        motion, scattered = self._noise(0, first, stop, _NOISE_BAND), np.zeros(stop - first)
        for wave, sign in zip(self._arrivals.waves, self._signs, strict=True):
            at = slice(*np.searchsorted(seconds, [wave.time_s, wave.time_s + 12 * wave.scatter_s]))
            if at.start < at.stop:
                since_s, amplitude = seconds[at] - wave.time_s, wave.sizes[self._side]
                motion[at] += sign * amplitude * np.sin(2 * np.pi * wave.hz * since_s) * np.exp(-since_s * wave.hz / 2)
                scattered[at] += (0.35 * amplitude * np.expm1(-since_s / 0.15) * np.exp(-since_s / wave.scatter_s)) ** 2
        for coda in self._arrivals.codas:
            at = slice(*np.searchsorted(seconds, [coda.origin_s + coda.p_s, coda.origin_s + 4 * coda.fades_s]))
            if at.start < at.stop:
                lapse_s = seconds[at] - coda.origin_s
                level = np.minimum(np.exp(_CODA_DECAY * (1 - lapse_s / coda.fades_s)), coda.most[self._side])
                scattered[at] += (level * np.where(lapse_s < coda.s_s, 0.25, 1) * np.expm1(coda.p_s - lapse_s)) ** 2
        if scattered.any():
            motion += np.sqrt(scattered) * self._noise(1, first, stop, _CODA_BAND)
        return motion

    def _noise(self, kind: int, first: int, stop: int, taps: Floats) -> Floats:
        low, high = first, stop + len(taps) - 1
        cells = range(low // _CELL, high // _CELL + 1)
        white = np.concatenate(
            [np.random.default_rng((*self._key, kind, c % 2**32)).standard_normal(_CELL) for c in cells]
        )
        return np.convolve(white[low - cells[0] * _CELL : high - cells[0] * _CELL], taps, "valid")
