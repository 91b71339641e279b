"""Giving the slots of a pulse train their times.

Old codes have no parity, so one frame proves nothing. A time is accepted when neighbouring frames agree on it, and is
then carried outwards slot by slot for as long as the symbols are those that a generator would have sent.
"""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats, Integers
from daq.errors import InputError
from daq.timecode.layout import MARKER, UNKNOWN, Layout
from daq.timecode.trains import Train
from daq.times import DAY_NS, year_start_ns

_NEIGHBOUR_FRAMES = 3
# Outside the confirmed frames, a contradicting symbol outweighs this many that agree.
_CONTRADICTION = 20
# Two-digit years from this one on are in the twentieth century. Time codes on seismic tape begin in the 1950s.
_CENTURY_PIVOT = 50


@dataclass(frozen=True, slots=True)
class TimedTrain:
    """A train whose time is known: slot `i` is slot `first_slot + i` of the recorder's clock, counted from 1970."""

    train: Train
    first_slot: int
    frames: int  # how many were decoded


@dataclass(frozen=True, slots=True)
class _Agreement:
    """Frames of one train that tell the same time. They cover its slots `first` to `stop`."""

    train: int
    first: int
    stop: int
    origin: int  # the clock's count of slots at the train's slot 0
    frames: int


def timed_trains(trains: list[Train], layout: Layout, year: int | None) -> list[TimedTrain]:
    """The parts of the trains whose time is certain. `year` is that in which the tape starts."""
    agreements = [found for index, train in enumerate(trains) for found in _agreements(index, train, layout)]
    if not agreements:
        return []
    if year is None:
        year = _year_in_code(trains[agreements[0].train], agreements[0], layout)
    elif agreements[0].origin < 0:  # the tape starts just before new year, and its first whole frames just after
        year += 1
    agreements = _without_misreadings(_dated(agreements, layout, year))
    return [
        timed
        for index in sorted({agreement.train for agreement in agreements})
        for timed in _divide(trains[index], [a for a in agreements if a.train == index], layout)
    ]


def _frames(train: Train, layout: Layout) -> tuple[Integers, Integers]:
    """Where each frame with all its markers in place starts, and its symbols."""
    if len(train) < layout.slots:
        return np.empty(0, np.int64), np.empty((0, layout.slots), np.int64)
    windows = sliding_window_view(train.symbols, layout.slots)
    seen = sum((windows[:, slot] == MARKER).astype(np.int8) for slot in layout.markers)
    starts = np.flatnonzero(seen >= len(layout.markers) - 2)
    frames = windows[starts]
    misplaced = ((frames == MARKER) != np.isin(np.arange(layout.slots), layout.markers)) & (frames != UNKNOWN)
    whole = ~misplaced.any(axis=1)
    return starts[whole], frames[whole]


def _agreements(index: int, train: Train, layout: Layout) -> list[_Agreement]:
    """Groups of frames that confirm each other, with origins counted from the start of an unknown year."""
    starts, frames = _frames(train, layout)
    times_ns = layout.time_of_year_ns(frames)
    starts, origins = starts[times_ns >= 0], (times_ns // layout.slot_ns - starts)[times_ns >= 0]
    confirmed = np.zeros(len(starts), bool)
    for lag in range(1, _NEIGHBOUR_FRAMES + 1):
        same = origins[lag:] == origins[:-lag]
        confirmed[lag:] |= same
        confirmed[:-lag] |= same
    starts, origins = starts[confirmed], origins[confirmed]
    bounds = [0, *(np.flatnonzero(np.diff(origins)) + 1).tolist(), len(starts)] if len(starts) else []
    return [
        _Agreement(index, int(starts[a]), int(starts[b - 1]) + layout.slots, int(origins[a]), b - a)
        for a, b in pairwise(bounds)
    ]


def _year_in_code(train: Train, agreement: _Agreement, layout: Layout) -> int:
    _, frames = _frames(train.cut(agreement.first, agreement.stop), layout)
    years = Counter(layout.fields["year"].decode(frames).tolist() if "year" in layout.fields else [0])
    digits, count = years.most_common(1)[0]
    if not 0 < digits < 100 or count < 2:
        raise InputError("the time code carries no year", "Give the year in which the tape starts in the tape sheet.")
    return int(digits + (1900 if digits >= _CENTURY_PIVOT else 2000))


def _dated(agreements: list[_Agreement], layout: Layout, year: int) -> list[_Agreement]:
    """Count origins from 1970. When the day falls back by over half a year, a new year has begun."""
    dated, previous_ns = [], 0
    for agreement in agreements:
        begins_ns = (agreement.origin + agreement.first) * layout.slot_ns
        if begins_ns < previous_ns - 183 * DAY_NS:
            year += 1
        previous_ns = (agreement.origin + agreement.stop - layout.slots) * layout.slot_ns
        if previous_ns >= year_start_ns(year + 1) - year_start_ns(year):
            raise InputError(f"the time code reaches day 366, which {year} did not have", "Check the sheet's year.")
        dated.append(replace(agreement, origin=agreement.origin + year_start_ns(year) // layout.slot_ns))
    return dated


def _without_misreadings(agreements: list[_Agreement]) -> list[_Agreement]:
    """Where a train returns to an earlier count, the frames in between shared a wrong bit: the clock never jumped."""
    kept: list[_Agreement] = []
    for agreement in agreements:
        same = [i for i, a in enumerate(kept) if (a.train, a.origin) == (agreement.train, agreement.origin)]
        if same:
            earlier = kept[same[0]]
            kept[same[0] :] = [replace(earlier, stop=agreement.stop, frames=earlier.frames + agreement.frames)]
        else:
            kept.append(agreement)
    return kept


def _divide(train: Train, agreements: list[_Agreement], layout: Layout) -> list[TimedTrain]:
    """Share a train out among the times found in it, leaving out the slots that could belong to either of two."""

    def support(agreement: _Agreement, first: int, stop: int) -> Floats:
        """Running evidence that the slots from `first` follow this agreement's count; its first value is zero."""
        seen, sent = train.symbols[first:stop], layout.symbols(agreement.origin + first, stop - first)
        wrong = np.where(sent == UNKNOWN, seen == MARKER, seen != sent) & (seen != UNKNOWN)
        return np.append(0.0, np.cumsum(np.where(wrong, -_CONTRADICTION, seen != UNKNOWN)))

    def best(evidence: Floats, last: bool) -> int:
        return int(np.flatnonzero(evidence == evidence.max())[-1 if last else 0])

    head, tail = agreements[0], agreements[-1]
    firsts, stops = [best(-support(head, 0, head.first), last=False)], []
    for earlier, later in pairwise(agreements):
        # A frame that straddles the jump may still have decoded, so the search takes in one frame on either side.
        first = earlier.stop - layout.slots
        stop = max(later.first + layout.slots, first)
        preference = support(earlier, first, stop) - support(later, first, stop)
        stops.append(first + best(preference, last=False))
        firsts.append(first + best(preference, last=True))
    stops.append(tail.stop + best(support(tail, tail.stop, len(train)), last=True))
    timed = []
    for agreement, first, stop in zip(agreements, firsts, stops, strict=True):
        found = first + np.flatnonzero(train.weights[first:stop] > 0)
        if len(found) >= layout.slots // 2:
            first, stop = int(found[0]), int(found[-1]) + 1
            timed.append(TimedTrain(train.cut(first, stop), agreement.origin + first, agreement.frames))
    return timed
