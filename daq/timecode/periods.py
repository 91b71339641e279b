"""Guessing from an excerpt of a track how long a slot is, and on what carrier it rides."""

import numpy as np

from daq.arrays import Floats, Singles

FEWEST_SAMPLES_PER_SLOT = 7
_LAGS = 16, 36  # searched at each halving of the rate
_LEAST_REGULARITY = 0.08
_SEGMENT, _SEGMENTS = 2048, 8
_BANDS_PER_OCTAVE = 12
_LOWEST_CARRIER = 2e-4  # cycles per sample: under 100 Hz at 384 kHz


def likely_periods(samples: Singles, most: int) -> list[float]:
    """The lags, in samples, at which edges of one sign best repeat. Multiples of a good lag are left out."""
    found: list[tuple[float, float]] = []
    step = 1
    while len(samples) > 8 * _LAGS[1]:
        regularity = _regularity(samples)
        for lag in range(FEWEST_SAMPLES_PER_SLOT if step == 1 else _LAGS[0], _LAGS[1]):
            before, top, after = regularity[lag - 1 : lag + 2]
            if top > _LEAST_REGULARITY and top > before and top >= after:
                found.append((top, step * (lag + 0.5 * (before - after) / (before - 2 * top + after))))
        samples, step = (samples[:-1:2] + samples[1::2]) / 2, 2 * step
    kept: list[tuple[float, float]] = []
    for height, period in sorted(found, key=lambda pair: pair[1]):
        if not any(
            other > 0.5 * height and abs(period / round(period / base) / base - 1) < 0.03 for other, base in kept
        ):
            kept.append((height, period))
    return [float(period) for _, period in sorted(kept, reverse=True)[:most]]


def _regularity(samples: Singles) -> Floats:
    """The autocorrelation of the steep slopes, of whichever sign and in whichever segment it is greatest."""
    length = min(_SEGMENT, len(samples) - 2)
    starts = np.unique(np.linspace(0, len(samples) - 2 - length, _SEGMENTS).astype(int))
    slopes = np.array([samples[at + 2 : at + 2 + length] - samples[at : at + length] for at in starts], np.float64)
    steep = np.maximum(np.concatenate([slopes, -slopes]), 0)
    steep -= steep.mean(axis=1, keepdims=True)
    lagged = np.fft.irfft(np.abs(np.fft.rfft(steep, 2 * length)) ** 2)[:, : _LAGS[1] + 1]
    best: Floats = (lagged / (lagged[:, :1] + 1e-30)).max(axis=0)
    return best


def likely_carriers(samples: Singles, most: int) -> list[float]:
    """The strongest narrow bands of the spectrum, in cycles per sample."""
    length = min(1 << 16, len(samples))
    segments = samples[: len(samples) // length * length].reshape(-1, length)
    segments = segments[:: 1 + len(segments) // 16]
    power = (np.abs(np.fft.rfft(segments * np.hanning(length))) ** 2).sum(axis=0)[1:]
    frequencies = np.fft.rfftfreq(length)[1:]
    bands = np.rint(_BANDS_PER_OCTAVE * np.log2(np.maximum(frequencies / _LOWEST_CARRIER, 1))).astype(int)
    totals = np.pad(np.bincount(bands, power), (0, 4))
    peaks = [
        band
        for band in range(4, len(totals) - 4)
        if totals[band] == totals[band - 4 : band + 5].max() > 3 * max(totals[band - 4], totals[band + 4])
    ]
    strongest = sorted(peaks, key=lambda band: -totals[band])[:most]
    return [_LOWEST_CARRIER * 2 ** (band / _BANDS_PER_OCTAVE) for band in strongest]
