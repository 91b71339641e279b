"""From segments to marks: the edges whose time is sure, each with its number on the recorder's clock.

Between two segments the code has jumped, met a leap second, changed its zone, or merely been misread.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from daq.arrays import Floats, Integers, Mask, Singles, true_runs
from daq.leaps import LEAPS_NS
from daq.timecode.frames import CLEAR, Segment, support
from daq.timecode.layout import Layout
from daq.timecode.stacking import Reading, bit_evidence
from daq.timecode.symbols import CERTAIN
from daq.timecode.trains import Train
from daq.times import DAY_NS, SECOND_NS, to_datetime

_DROPOUT_SLOTS = 3
_GARBLED_SLOTS = 3
GREATEST_SPEED_CHANGE = 0.03  # that a dropout may hide
# A time that differs from its neighbour's by whole frames needs this much evidence, or it is a repeated misreading.
_JUMP_EVIDENCE = 4.5 * CERTAIN
_UNREAD_COST = 0.1 * CERTAIN  # so that a few good slots beyond a long silence do not extend a segment


@dataclass(frozen=True, slots=True)
class Marks:
    """Edges between which the code does not jump. Slots count from 1970, and run on through leap seconds."""

    slots: Integers
    positions: Floats
    weights: Singles
    decoded: Integers  # the first slots of the frames that were read without fault
    leaps: tuple[int, ...]  # the first slot of each leap second
    generator: int | None
    # The slot and position of a faultless frame that starts before the marks, among slots that also suit the time
    # before a jump. So its time is likely, but not sure.
    early_frame: tuple[int, float] | None
    garbled: tuple[tuple[int, int], ...]  # slots whose edges keep time, but whose symbols are not this code's

    def then(self, later: "Marks", leap: int | None) -> "Marks":
        leaps = self.leaps if leap is None else (*self.leaps, leap)
        return replace(
            self,
            slots=np.append(self.slots, later.slots),
            positions=np.append(self.positions, later.positions),
            weights=np.append(self.weights, later.weights),
            decoded=np.append(self.decoded, later.decoded),
            leaps=leaps,
            garbled=self.garbled + later.garbled,
        )


@dataclass(frozen=True, slots=True)
class _Count:
    """Segments with one origin, and so one count of the clock, though perhaps in two zones."""

    segments: tuple[Segment, ...]

    @property
    def first(self) -> int:
        return min(segment.first for segment in self.segments)

    @property
    def stop(self) -> int:
        return max(segment.stop for segment in self.segments)

    @property
    def reading(self) -> Reading:
        return self.segments[0].reading

    @property
    def origin(self) -> int:
        return self.reading.origin

    def fit(self, train: Train, layout: Layout, first: int, stop: int) -> Singles:
        """The support of each slot, under the zone in force there."""
        changes = ((a.stop + b.first) // 2 for a, b in pairwise(self.segments))
        spans = pairwise(np.maximum.accumulate(np.clip([first, *changes, stop], first, stop)).tolist())
        return np.concatenate(
            [support(train, layout, s.reading, *span) for s, span in zip(self.segments, spans, strict=True)]
        )


def marks_of(train: Train, layout: Layout, segments: list[Segment]) -> list[Marks]:
    counts = _without_misreadings(train, layout, _counts(segments))
    found: list[Marks] = []
    previous, taken = None, 0
    spans = zip(counts, _spans(train, layout, counts), strict=True)
    for count, first, stop in ((c, *part) for c, span in spans for part in _without_strangers(train, layout, c, *span)):
        first = max(first, taken)
        if stop - first < _DROPOUT_SLOTS:
            continue
        leap = previous and _leap_between(train, layout, previous, count)
        joins = (
            previous is not None
            and previous is not count
            and (leap is not None or _miscounted(train, previous, count, taken, first))
        )
        leap_seconds = len(found[-1].leaps) + (leap is not None) if joins else 0
        origin = count.origin + leap_seconds * SECOND_NS // layout.slot_ns
        marks = _marks(train, layout, count, origin, first, stop)
        if joins and marks.generator == found[-1].generator:
            found[-1] = found[-1].then(marks, None if leap is None else origin + leap)
        else:
            found.append(_marks(train, layout, count, count.origin, first, stop) if joins else marks)
        previous, taken = count, stop
    return found


def _counts(segments: list[Segment]) -> list[_Count]:
    """Where a train returns to an earlier count, the clock never jumped, and whatever lay between was misread."""
    counts: list[_Count] = []
    for segment in segments:
        same = [k for k, count in enumerate(counts) if count.origin == segment.reading.origin]
        if same:
            counts[same[0] :] = [_Count((*counts[same[0]].segments, segment))]
        else:
            counts.append(_Count((segment,)))
    return counts


def _without_misreadings(train: Train, layout: Layout, counts: list[_Count]) -> list[_Count]:
    def misread(count: _Count, other: _Count) -> bool:
        if other.stop - other.first < count.stop - count.first:
            return False
        own, rival = (np.minimum(c.fit(train, layout, count.first, count.stop), 0).sum() for c in (count, other))
        return bool(own - rival < _JUMP_EVIDENCE)

    return [
        count
        for k, count in enumerate(counts)
        if not any(misread(count, other) for other in counts[max(k - 1, 0) : k] + counts[k + 1 : k + 2])
    ]


def _spans(train: Train, layout: Layout, counts: list[_Count]) -> Iterator[tuple[int, int]]:
    """The slots that surely belong to each count.

    A jump lies before the first slot that contradicts the earlier time, and after the last that contradicts the later.
    Where only one of them is known, it lies within a frame of that. A loss of lock in between is taken for the jump.
    """

    def narrowed(first: int, stop: int) -> tuple[int, int]:
        first, stop = max(first - 1, 0), stop + 1
        relocks = first + np.flatnonzero(train.relocked[first:stop])
        return (int(relocks[0]), int(relocks[-1])) if len(relocks) else (first, stop)

    first = 0
    for earlier, later in pairwise([None, *counts, None]):
        if earlier and later and (leap := _leap_between(train, layout, earlier, later)) is not None:
            stop = following = leap
        elif earlier and later and later.first <= earlier.stop + 1:
            stop, following = narrowed(later.first, earlier.stop)
        else:
            stop = following = 0
            if earlier:
                stop = (
                    narrowed(earlier.stop - layout.slots, earlier.stop)[0] if earlier.stop < len(train) else len(train)
                )
            if later and later.first:
                following = narrowed(later.first, later.first + layout.slots)[1]
        if earlier:
            yield first, min(stop, len(train))
        first = following


def _garbles(train: Train, layout: Layout, count: _Count, first: int, stop: int) -> Iterator[tuple[int, int]]:
    """The first and last of each cluster of clear contradictions that is more than a click or a stuck bit."""
    faults = first + np.flatnonzero(count.fit(train, layout, first, stop) < -CLEAR)
    for cluster in np.split(faults, np.flatnonzero(np.diff(faults) > layout.slots) + 1) if len(faults) else ():
        relocked = train.relocked[
            max(cluster[0] - layout.slots, first + 1) : min(cluster[-1] + layout.slots, stop)
        ].any()
        if len(set((cluster % layout.slots).tolist())) >= _GARBLED_SLOTS - relocked:
            yield int(cluster[0]), int(cluster[-1])


def _without_strangers(train: Train, layout: Layout, count: _Count, first: int, stop: int) -> Iterator[tuple[int, int]]:
    """The parts of a span around any piece of another recording, which shows by a loss of lock or by its length."""
    for begin, end in _garbles(train, layout, count, first, stop) if stop > first else ():
        low, high = max(begin - layout.slots, first + 1), min(end + layout.slots, stop)
        relocks = low + np.flatnonzero(train.relocked[low:high])
        if len(relocks) or end - begin >= layout.slots:
            yield first, int(relocks[0]) if len(relocks) and relocks[0] <= begin else low
            first = int(relocks[-1]) if len(relocks) and relocks[-1] > end else high
    yield first, stop


def _leap_between(train: Train, layout: Layout, earlier: _Count, later: _Count) -> int | None:
    """The slot at which a leap second starts, if the count falls back by a second as a month ends in UTC."""
    if (earlier.origin - later.origin) * layout.slot_ns != SECOND_NS:
        return None
    first, stop = sorted((earlier.stop, later.first))
    midnight_ns = (earlier.origin + stop + 2 * layout.slots) * layout.slot_ns // DAY_NS * DAY_NS
    slot = midnight_ns // layout.slot_ns - earlier.origin
    # One that is not in the table may be newer than it, unless lock was lost and the slots were merely miscounted.
    unlisted = to_datetime(midnight_ns).day == 1 and not train.relocked[first : stop + 1].any()
    return slot if slot >= first - 2 * layout.slots and (midnight_ns in LEAPS_NS or unlisted) else None


def _miscounted(train: Train, earlier: _Count, later: _Count, first: int, stop: int) -> bool:
    """Whether the counts differ only by what the slots lost in a long dropout between them could."""
    first, stop = min(first, earlier.stop, later.first), max(stop, earlier.stop, later.first)
    edges = np.flatnonzero(train.weights)
    around = edges[max(np.searchsorted(edges, first) - 1, 0) : np.searchsorted(edges, stop) + 1]
    return bool(abs(later.origin - earlier.origin) <= GREATEST_SPEED_CHANGE * np.diff(around).max(initial=0))


def _marks(train: Train, layout: Layout, count: _Count, origin: int, first: int, stop: int) -> Marks:
    sure = first + np.flatnonzero(_sure(train, layout, count, first, stop))
    begin = min(first + -(count.origin + first) % layout.slots - layout.slots, first)
    whole = begin >= count.first and not train.relocked[begin + 1 : first + 1].any()
    begin = begin if whole else first
    lead = (count.origin + begin) % layout.slots
    decoded = begin - lead + layout.slots * _faultless_frames(count.fit(train, layout, begin, stop), lead, layout)
    early = (origin + begin, float(train.positions[begin])) if begin < first and begin in decoded else None
    generator = None
    if field := layout.fields.get("generator"):
        evidence = bit_evidence(train.likelihoods[begin:stop], lead, layout).sum(axis=0)
        generator = int((evidence[field.plane * layout.slots + np.array(field.slots)] > 0) @ np.array(field.weights))
    reach = layout.slots // 6
    garbled = tuple((origin + a - reach, origin + b + reach) for a, b in _garbles(train, layout, count, first, stop))
    return Marks(
        origin + sure, train.positions[sure], train.weights[sure], origin + decoded, (), generator, early, garbled
    )


def _sure(train: Train, layout: Layout, count: _Count, first: int, stop: int) -> Mask:
    """Which of these slots have an edge that can be given this time."""
    fit = count.fit(train, layout, first, stop)
    sure: Mask = train.weights[first:stop] > 0
    for begin, end in true_runs(~sure):
        if end - begin >= _DROPOUT_SLOTS:  # a dropout's own ends look like edges
            sure[max(begin - 1, 0) : end + 1] = False
    runs = list(pairwise([0, *(np.flatnonzero(train.relocked[first + 1 : stop]) + 1).tolist(), len(fit)]))
    for begin, end in runs:
        # A short run may lie beyond a splice at the very end, or have been counted wrongly.
        if end - begin < layout.slots // 2 and (begin, end) in (runs[0], runs[-1]):
            sure[begin:end] = False
        elif end - begin < 2 * layout.slots:
            shifted = (replace(count.reading, origin=count.origin + shift) for shift in (-1, 1))
            rival = max(np.minimum(support(train, layout, r, first + begin, first + end), 0).sum() for r in shifted)
            sure[begin:end] &= np.minimum(fit[begin:end], 0).sum() - rival > CERTAIN / 2
    gains = np.append(0, np.cumsum(np.where(sure, np.minimum(fit, 2 * fit), 0) - _UNREAD_COST))
    # The ends are where the evidence turns, but a stretch that is good on its own is kept however poor the middle.
    good = np.flatnonzero(gains - np.minimum.accumulate(gains) > 0.2 * CERTAIN * layout.slots)
    good_back = np.flatnonzero(np.maximum.accumulate(gains[::-1])[::-1] - gains > 0.2 * CERTAIN * layout.slots)
    if not len(good):
        return np.zeros_like(sure)
    begin, end = int(np.argmin(gains[: good[0]])), good_back[-1] + int(np.argmax(gains[good_back[-1] :]))
    sure[: max(begin - 1, 0)] = sure[end + 1 :] = False
    return sure


def _faultless_frames(fit: Singles, lead: int, layout: Layout) -> Integers:
    """The frames in which every slot of the time that is on the tape was read as expected."""
    slots = {slot for name, field in layout.fields.items() if name != "generator" for slot in field.slots}
    frames = np.pad(fit, (lead, -(lead + len(fit)) % layout.slots), constant_values=1).reshape(-1, layout.slots)
    return np.flatnonzero((frames[:, sorted(slots - set(layout.blank_slots))] > 0).all(axis=1))
