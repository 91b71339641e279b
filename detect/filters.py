"""Causal Butterworth filters. They are designed here because importing `scipy.signal` costs a second and 100 MB."""

import math
from functools import lru_cache

import numpy as np

from daq.arrays import Floats, inner_kernel, kernel
from detect.settings import USABLE_BAND


@lru_cache(maxsize=1024)
def band_sections(low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """Rows of `b0 b1 b2 a1 a2`: a four-pole high-pass, then a two-pole low-pass if the rate leaves room for one.

    The steeper side faces the microseism, which may be a thousand times the signal.
    """
    sections = [_section(low_hz / rate_hz, math.cos(angle * math.pi / 8), high_pass=True) for angle in (1, 3)]
    if 0 < high_hz < USABLE_BAND * rate_hz:
        sections.append(_section(high_hz / rate_hz, math.sqrt(0.5), high_pass=False))
    return np.array(sections)


def _section(corner: float, damping: float, high_pass: bool) -> list[float]:
    """A pair of poles by the bilinear transform, with the corner in cycles per sample."""
    k = math.tan(math.pi * corner)
    norm = 1 + 2 * damping * k + k * k
    gain = (1 if high_pass else k * k) / norm
    return [
        gain,
        -2 * gain if high_pass else 2 * gain,
        gain,
        2 * (k * k - 1) / norm,
        (1 - 2 * damping * k + k * k) / norm,
    ]


@inner_kernel
def _step(value: float, sections: Floats, state: Floats) -> float:
    for s in range(len(sections)):
        out = sections[s, 0] * value + state[s, 0]
        state[s, 0] = sections[s, 1] * value - sections[s, 3] * out + state[s, 1]
        state[s, 1] = sections[s, 2] * value - sections[s, 4] * out
        value = out
    return value


@kernel
def _filtered(samples: Floats, sections: Floats) -> Floats:
    state, out = np.zeros((len(sections), 2)), np.empty(len(samples))
    for i in range(len(samples)):
        out[i] = _step(samples[i] - samples[0], sections, state)
    return out


def band_passed(samples: Floats, low_hz: float, high_hz: float, rate_hz: float) -> Floats:
    """As if the signal had rested at its first value, so an offset makes no transient."""
    return _filtered(samples, band_sections(low_hz, high_hz, rate_hz))
