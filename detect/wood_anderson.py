"""Amplitudes for local magnitude: ground displacement as a Wood-Anderson seismograph of gain one would show it."""

import math
from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from daq.arrays import Floats, Samples
from daq.blocks import Block, Component
from daq.sensors import Response, Sensors

_POLE = complex(-5.49779, 5.60886)  # a period of 0.8 s and a damping of 0.7
# A broadband sensor's microseism would otherwise outweigh a small earthquake.
_HIGHPASS_HZ, _HIGHPASS_POLES = 0.7, 4
_TOP_OF_BAND = 0.4, 0.48  # shares of the rate, between which the response is let go
_WATER_LEVEL = 0.01  # of the sensor's greatest response to velocity
_TAPER_S = 2.0
_ABOVE_NOISE = 2.0
_CLIPPED_SAMPLES, _CLIPPED_WITHIN = 4, 1e-3


class WoodAnderson:
    """One station's simulated traces. Horizontals are used where there are any."""

    def __init__(self, blocks: Sequence[Block], sensors: Sensors) -> None:
        self._traces = [
            (block, sizes := np.abs(_simulated(block, response)), _noise_nm(sizes, block.rate_hz))
            for block in _with_horizontals_only(blocks, sensors)
            if (response := sensors.find(block.channel, block.start_ns).response)
        ]

    def peak_nm(self, start_ns: int, end_ns: int) -> float | None:
        """The geometric mean of the channels' peaks. None if they are in the noise; infinite if all are clipped."""
        peaks, clipped = defaultdict[object, float](float), set()
        for block, sizes, noise_nm in self._traces:
            part = slice(block.index(start_ns), block.index(end_ns))
            if part.stop > part.start and (peak := float(sizes[part].max())) > _ABOVE_NOISE * noise_nm:
                peaks[block.stream] = max(peak, peaks[block.stream])
                if peak > 10 * noise_nm and _is_clipped(block.samples[part]):
                    clipped.add(block.stream)
        logs = [math.log(peak) for stream, peak in peaks.items() if stream not in clipped]
        return math.exp(sum(logs) / len(logs)) if logs else math.inf if clipped else None


def _with_horizontals_only(blocks: Sequence[Block], sensors: Sensors) -> list[Block]:
    known = [b for b in blocks if len(b) > 3 * _TAPER_S * b.rate_hz and sensors.find(b.channel, b.start_ns).response]
    return [block for block in known if block.channel.component is Component.HORIZONTAL] or known


def _simulated(block: Block, response: Response) -> Floats:
    ramp = np.minimum(np.arange(len(block)) / (_TAPER_S * block.rate_hz), 1)
    samples = (block.samples - block.samples.mean()) * np.sin(math.pi / 2 * np.minimum(ramp, ramp[::-1])) ** 2
    length = 1 << len(block).bit_length()
    return np.fft.irfft(np.fft.rfft(samples, length) * _filter(response, block.rate_hz, length))[: len(block)]


@lru_cache(maxsize=32)
def _filter(response: Response, rate_hz: float, length: int) -> Samples:
    """From counts to nanometres."""
    hz = np.linspace(0, rate_hz / 2, length // 2 + 1, dtype=np.float64)[1:]
    s = 2j * math.pi * hz
    to_velocity = response.at(hz) / s
    size = np.abs(to_velocity)
    to_velocity *= np.maximum(_WATER_LEVEL * size.max() / size, 1)
    band = np.interp(hz / rate_hz, _TOP_OF_BAND, (1, 0)) / np.sqrt(1 + (_HIGHPASS_HZ / hz) ** (2 * _HIGHPASS_POLES))
    return np.append(0, 1e9 * band * s / ((s - _POLE) * (s - _POLE.conjugate()) * to_velocity))


def _noise_nm(sizes: Floats, rate_hz: float) -> float:
    """The peak of a quiet few seconds."""
    peaks = np.maximum.reduceat(sizes, np.arange(0, len(sizes), math.ceil(_TAPER_S * rate_hz)))[1:-1]
    return float(np.sort(peaks)[len(peaks) // 4])


def _is_clipped(samples: Floats) -> bool:
    """Whether too many samples share the greatest value, or the least."""
    low, high = samples.min(), samples.max()
    within = _CLIPPED_WITHIN * (high - low) / 2
    counts = np.count_nonzero(samples >= high - within), np.count_nonzero(samples <= low + within)
    return bool(max(counts) >= _CLIPPED_SAMPLES)
