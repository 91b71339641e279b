"""Joining a low-gain and a high-gain track of one sensor into a channel with the range of both."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from daq.arrays import Floats, Samples, kernel
from daq.blocks import Block, Channel

_BINS_PER_OCTAVE, _BINS = 4, 128
_SAG = 0.03  # the high gain is trusted until it falls this far short of a straight line
_LEAST_CORRELATION = 0.5
_BLEND_FROM = 0.7  # of the limit


@dataclass(frozen=True, slots=True)
class GainPair:
    """Below `limit` counts from its mean, high - high_mean = ratio * (low - low_mean)."""

    low: Channel
    high: Channel
    start_ns: int
    end_ns: int
    ratio: float
    limit: float
    low_mean: float
    high_mean: float
    saturated_share: float

    def joined(self, low: Samples, high: Samples) -> Floats:
        scaled = self.ratio * (low - self.low_mean)
        share = np.clip((np.abs(scaled) / self.limit - _BLEND_FROM) / (1 - _BLEND_FROM), 0, 1)
        mixed: Floats = high + share * (scaled + self.high_mean - high)
        return mixed


def low_gain_twin(channel: Channel) -> Channel | None:
    """SEED's instrument codes say which is which: ELZ is the low gain of EHZ."""
    return channel._replace(code=f"{channel.code[0]}L{channel.code[2]}") if channel.code[1:2] == "H" else None


class GainFit:
    """Regresses the low gain on the quieter high gain, separately for each size of the high gain's samples."""

    def __init__(self, low: Channel, high: Channel) -> None:
        self.low, self.high = low, high
        self._sums = np.zeros((_BINS, 4))
        self._totals = np.zeros(2)

    def feed(self, low: Samples, high: Samples) -> None:
        self._totals += low.sum(dtype=np.float64), high.sum(dtype=np.float64)
        low_mean, high_mean = self._totals / (self._sums[:, 0].sum() + len(low))
        _accumulate(low, high, low_mean, high_mean, self._sums)

    def result(self, start_ns: int, end_ns: int) -> GainPair | None:
        """None if the tracks do not hold the same signal."""
        count, hh, hl, ll = self._sums.T
        usual = np.cumsum(count) - count < 0.9 * count.sum()
        if not hl.sum() ** 2 > _LEAST_CORRELATION**2 * hh.sum() * ll.sum() or not hl[usual].sum():
            return None
        ratio = hh[usual].sum() / hl[usual].sum()
        noise = max(ll[usual].sum() - hl[usual].sum() / ratio, 0) / count[usual].sum()
        errors = abs(ratio) * np.sqrt(noise) * (1 / np.sqrt(hh + 1) + 1 / np.sqrt(hh[usual].sum()))
        bent = ~usual & (count > 0) & (ratio * hl / (hh + 1) - 1 > _SAG + 4 * errors)
        top = int(np.argmax(bent)) if bent.any() else _BINS
        low_mean, high_mean = (self._totals / count.sum()).tolist()
        limit, saturated = 2 ** (top / _BINS_PER_OCTAVE), float(count[top:].sum() / count.sum())
        return GainPair(self.low, self.high, start_ns, end_ns, float(ratio), limit, low_mean, high_mean, saturated)


@kernel
def _accumulate(low: Samples, high: Samples, low_mean: float, high_mean: float, sums: Floats) -> None:
    """Small samples are so many that every sixteenth stands for the rest."""
    typical = 0.0
    for i in range(0, len(high), 16):
        typical += abs(high[i] - high_mean) * 16 / len(high)
    for i in range(len(high)):
        h, l = high[i] - high_mean, low[i] - low_mean  # noqa: E741
        weight = 1 if abs(h) > 4 * typical else 16 if i % 16 == 0 else 0
        if weight:
            k = min(int(_BINS_PER_OCTAVE * np.log2(max(abs(h), 1.0))), _BINS - 1)
            sums[k, 0] += weight
            sums[k, 1] += weight * h * h
            sums[k, 2] += weight * h * l
            sums[k, 3] += weight * l * l


def join_gains(blocks: Sequence[Block], pairs: Iterable[GainPair]) -> list[Block]:
    """The blocks without the pairs' low gains, and with their high gains mended from those."""
    by_channel, by_high = defaultdict(list), defaultdict(list)
    for block in blocks:
        by_channel[block.channel].append(block)
    for pair in pairs:
        by_high[pair.high].append(pair)
    lows = {pair.low for own in by_high.values() for pair in own}

    def mended(block: Block) -> Block:
        samples = block.samples.astype(np.float64)
        for pair in by_high[block.channel]:
            for low in by_channel[pair.low]:
                part = low.between(max(block.start_ns, pair.start_ns), min(block.end_ns, pair.end_ns))
                if len(part) and part.rate_hz == block.rate_hz:
                    target = samples[round(block.position(part.start_ns)) :][: len(part)]
                    target[:] = pair.joined(part.samples[: len(target)], target)
        return replace(block, samples=samples)

    return [mended(b) if b.channel in by_high else b for b in blocks if b.channel not in lows]
