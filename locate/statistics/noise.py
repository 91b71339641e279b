"""Power spectra of stretches of a recording, from which its usual noise is read."""

import numpy as np

from daq.arrays import Floats, Samples

_PER_DECADE = 15
_SEGMENTS = 4  # to a stretch, before they are overlapped by half
_LOWEST_CYCLES, _HIGHEST = 4, 0.4  # in a segment; and as a share of the rate, above which filters cut in


def power_density(samples: Samples, rate_hz: float) -> tuple[Floats, Floats]:
    """Frequencies, and the power per hertz about each: Welch's average, in bands of equal ratio."""
    length = len(samples) // _SEGMENTS
    segments = np.lib.stride_tricks.sliding_window_view(samples.astype(np.float64), length)[:: length // 2]
    ramp, taper = np.arange(length) - (length - 1) / 2, np.sin(np.pi * np.arange(length) / length) ** 2
    segments = segments - segments.mean(axis=1, keepdims=True) - np.outer(segments @ ramp / (ramp @ ramp), ramp)
    power = 2 * (np.abs(np.fft.rfft(segments * taper)) ** 2).mean(axis=0) / (rate_hz * (taper @ taper))
    cycles = np.arange(_LOWEST_CYCLES, int(_HIGHEST * length))
    bands = np.unique(np.floor(_PER_DECADE * np.log10(cycles / length)), return_inverse=True)[1]
    frequencies_hz, density = (
        np.bincount(bands, each) / np.bincount(bands) for each in (cycles * rate_hz / length, power[cycles])
    )
    return frequencies_hz, density
