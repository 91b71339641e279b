"""Simulated ground motion: noise, and for each earthquake a P wave, an S wave and a coda.

Any stretch can be made on its own and is always the same, so a long recording needs no more memory than a short one.
Amplitudes are in units of the noise's rms.
"""

import numpy as np

from daq.arrays import Floats
from daq.times import SECOND_NS
from locate.settings import MagnitudeSettings
from ops.simulate.scene import Scene

RATE_HZ = 100.0
_CELL = 1 << 14  # samples of white noise under one seed
_LAGS_S = np.arange(-50, 51) / RATE_HZ
_P_HZ, _S_HZ = 9.0, 6.0
# How much of P and of S shows on the vertical, and on a horizontal.
_P_SHARE, _S_SHARE = (0.35, 0.1), (0.35, 1.0)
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

    def __init__(self, scene: Scene, paths: Floats, station: int, component: int) -> None:
        self._scene, self._paths = scene, paths[:, station]
        self._key, self._side = (scene.seed, station, component), min(component, 1)

    def motion(self, first: int, stop: int) -> Floats:
        """Samples `first` to `stop`, counted from the scene's start."""
        seconds = np.arange(first, stop) / RATE_HZ
        motion, scattered = self._noise(0, first, stop, _NOISE_BAND), np.zeros(stop - first)
        for number, (quake, (p_s, s_s, range_km)) in enumerate(zip(self._scene.quakes, self._paths, strict=True)):
            origin_s = (quake.time_ns - self._scene.start_ns) / SECOND_NS
            # The coda falls to the noise when duration magnitude says that it should.
            fades_s = p_s + 10 ** ((quake.magnitude - MagnitudeSettings().a) / MagnitudeSettings().b)
            at = slice(*np.searchsorted(seconds, [origin_s + p_s, origin_s + 4 * fades_s]))
            if at.start == at.stop:
                continue
            lapse_s, size = seconds[at] - origin_s, 10**quake.magnitude * 45 / (range_km + 10) ** 1.3
            signs = np.random.default_rng((*self._key, 2, number)).choice([-1, 1], 2)
            for arrival_s, share, hz, sign in zip((p_s, s_s), (_P_SHARE, _S_SHARE), (_P_HZ, _S_HZ), signs, strict=True):
                since_s, amplitude = np.maximum(lapse_s - arrival_s, 0), size * share[self._side]
                motion[at] += sign * amplitude * np.sin(2 * np.pi * hz * since_s) * np.exp(-since_s * hz / 2)
                scattered[at] += (0.35 * amplitude * -np.expm1(-since_s / 0.15) * np.exp(-since_s / 2.5)) ** 2
            coda = np.minimum(np.exp(_CODA_DECAY * (1 - lapse_s / fades_s)), 0.25 * size * _S_SHARE[self._side])
            scattered[at] += (coda * np.where(lapse_s < s_s, 0.25, 1) * -np.expm1(p_s - lapse_s)) ** 2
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
