"""A whole track as one row of slots, read a part at a time so that memory stays small."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats, Mask, Singles, running_median
from daq.threads import in_order
from daq.timecode.baseband import Baseband, Read, baseband
from daq.timecode.layout import Layout
from daq.timecode.symbols import CERTAIN, weigh_symbols
from daq.timecode.tracker import Peaks, Run

_PART_SLOTS, _OVERLAP_SLOTS = 5000, 150
_SHORTEST_RUN = 5
_LEAST_CLARITY = 0.1


@dataclass(frozen=True, slots=True)
class Reception:
    """How a track carries its code. Smoothing, jitter and wander are in slots."""

    slot_samples: float
    carrier: float = 0.0  # in cycles per sample; 0 for a level shift
    offset: float = 0.0
    sign: int = 1  # of the leading edge
    sag: float = 0.0
    smoothing: float = 0.025
    jitter: float = 0.012
    wander: float = 1e-3

    def band(self, read: Read, first: int, stop: int) -> Baseband:
        return baseband(read, first, stop, self.slot_samples, self.carrier, self.offset)

    def peaks(self, band: Baseband) -> Peaks:
        return Peaks.of(self.sign * band.slope(self.smoothing, self.sag), band.slot)


@dataclass(frozen=True, slots=True)
class Train:
    """Consecutive slots. Where lock was lost their number is an estimate, which the frames must confirm."""

    positions: Floats  # in the capture
    weights: Singles  # 0 where there is no edge
    likelihoods: Singles  # by slot and symbol
    relocked: Mask  # the first slot of each run

    def __len__(self) -> int:
        return len(self.positions)

    def cut(self, first: int, stop: int) -> "Train":
        part = slice(first, stop)
        return Train(self.positions[part], self.weights[part], self.likelihoods[part], self.relocked[part])


def trains_of(band: Baseband, runs: list[Run], reception: Reception, layout: Layout) -> list[Train]:
    runs = [run for run in runs if len(run.positions) >= _SHORTEST_RUN]
    symbols = weigh_symbols(band, runs, layout, reception.sign, reception.sag) if runs else []
    trains = []
    for run, likelihoods in zip(runs, symbols, strict=True):
        # Where no symbol can be read, the tracker may be following noise.
        clarity = running_median(-likelihoods.min(axis=1) / np.float64(CERTAIN), 9)
        weights = (run.weights * clarity**2 * (clarity > _LEAST_CLARITY)).astype(np.float32)
        trains.append(Train(band.start + band.step * run.positions, weights, likelihoods, np.arange(len(weights)) == 0))
    return trains


def read_train(
    read: Read, frames: int, reception: Reception, layout: Layout, on_progress: Callable[[int], None]
) -> Train:
    length, overlap = (math.ceil(slots * reception.slot_samples) for slots in (_PART_SLOTS, _OVERLAP_SLOTS))

    def trains_from(first: int) -> tuple[int, list[Train]]:
        band = reception.band(read, max(first - overlap, 0), min(first + length + overlap, frames))
        return first, trains_of(band, reception.peaks(band).runs(reception.jitter, reception.wander), reception, layout)

    parts: list[Train] = []
    for first, trains in in_order(trains_from, range(0, frames, length)):
        for train in trains:
            since = parts[-1].positions[-1] + 0.09 * reception.slot_samples if parts else -np.inf
            begin, end = np.searchsorted(train.positions, [since, first + length]).tolist()
            if end - begin > 1:
                parts.append(train.cut(begin, end))
        on_progress(min(first + length, frames))
    return linked(parts, layout)


def linked(parts: list[Train], layout: Layout) -> Train:
    """One train, with as many empty slots between the parts as fit there."""

    def empty(positions: Floats) -> Train:
        count = len(positions)
        likelihoods = np.zeros((count, len(layout.pulses)), np.float32)
        return Train(positions, np.zeros(count, np.float32), likelihoods, np.zeros(count, bool))

    pieces = [empty(np.empty(0)), *parts[:1]]
    for part in parts[1:]:
        # The speed is averaged over about as long as the gap lasts.
        reach = 9 + round((part.positions[0] - pieces[-1].positions[-1]) / np.diff(part.positions[:9]).mean())
        before, after = pieces[-1].positions[-reach:], part.positions[:reach]
        period = (np.diff(before).mean() + np.diff(after).mean()) / 2
        count = max(round((after[0] - before[-1]) / period), 1)
        pieces += [empty(np.linspace(before[-1], after[0], count + 1)[1:-1]), part]
    return Train(
        np.concatenate([piece.positions for piece in pieces]),
        np.concatenate([piece.weights for piece in pieces]),
        np.concatenate([piece.likelihoods for piece in pieces]),
        np.concatenate([piece.relocked for piece in pieces]),
    )
