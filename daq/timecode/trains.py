"""Sorting edges into pulse trains: stretches in which every slot can be counted.

The on-time edges are those of the sign that comes evenly spaced. Runs of them, one slot apart, are linked across
dropouts for as long as the count of missing slots is certain. A step in their timing ends a train.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats, Integers, Mask
from daq.timecode.edges import Edges
from daq.timecode.layout import UNKNOWN, Layout

# All in slots.
_SPEED_WANDER = 0.15  # how far the local slot may differ from the tape's usual one
_NEIGHBOUR_TOLERANCE = 0.04
_LEAST_STEP = 0.008  # a smaller step in timing is taken for flutter
_WIDTH_TOLERANCE = 0.12
_DRIFT_PER_MISSING_SLOT = 0.008
_LONGEST_LINK = 50  # by now the drift is near half a slot, and the count uncertain
_SHORTEST_RUN = 3


@dataclass(frozen=True, slots=True)
class Train:
    """Consecutive slots."""

    positions: Floats  # of each on-time edge in the capture; NaN where it was not found
    weights: Floats  # up to 1 for a pulse at the usual level; 0 where it was not found
    symbols: Integers

    def __len__(self) -> int:
        return len(self.positions)

    def cut(self, first: int, stop: int) -> "Train":
        return Train(self.positions[first:stop], self.weights[first:stop], self.symbols[first:stop])


def pulse_trains(edges: Edges, layout: Layout) -> list[Train]:
    sign = max((1, -1), key=lambda sign: _evenness(edges.positions[edges.slopes * sign > 0]))
    leading = np.flatnonzero(edges.slopes * sign > 0)
    if _evenness(edges.positions[leading]) < 2 * _SHORTEST_RUN:
        return []
    slot = _local_slot(edges.positions[leading])
    regular = _has_neighbours(edges.positions[leading], slot)
    leading, slot = leading[regular], slot[regular]
    if len(leading) < 2 * _SHORTEST_RUN:
        return []
    positions, levels = edges.positions[leading], np.abs(edges.slopes[leading])
    weights = np.minimum(levels / np.median(levels), 1) ** 2
    trailing = edges.slopes * sign < 0
    symbols = _symbols(positions, slot, Edges(edges.positions[trailing], edges.slopes[trailing]), layout)
    trains = []
    for members, slots in _linked_runs(positions, slot):
        count = slots[-1] + 1
        train = Train(np.full(count, np.nan), np.zeros(count), np.full(count, UNKNOWN))
        train.positions[slots], train.weights[slots] = positions[members], weights[members]
        train.symbols[slots] = symbols[members]
        trains.append(train)
    return trains


def _evenness(positions: Floats) -> int:
    """How many intervals equal the one before."""
    intervals = np.diff(positions)
    return int(np.sum(np.abs(np.diff(intervals)) < _NEIGHBOUR_TOLERANCE * intervals[1:]))


def _local_slot(positions: Floats) -> Floats:
    """The length of a slot at each edge, in samples."""
    intervals = np.diff(positions)
    even = np.flatnonzero(np.abs(np.diff(intervals)) < _NEIGHBOUR_TOLERANCE * intervals[1:])
    usual = np.quantile(intervals[even], 0.5, method="lower")
    even = even[np.abs(intervals[even] / usual - 1) < _SPEED_WANDER]
    smooth = np.median(sliding_window_view(np.pad(intervals[even], 3, "reflect"), 7), axis=1)
    return np.interp(positions, positions[even] + intervals[even] / 2, smooth)


def _has_neighbours(positions: Floats, slot: Floats) -> Mask:
    """Which edges belong to a row of three, each a slot from the next. The rest are strays."""

    def neighbour(slots: int) -> Mask:
        after = np.searchsorted(positions, positions + (slots - _NEIGHBOUR_TOLERANCE) * slot)
        return after < np.searchsorted(positions, positions + (slots + _NEIGHBOUR_TOLERANCE) * slot)

    before, after = neighbour(-1), neighbour(1)
    return (before & after) | (before & neighbour(-2)) | (after & neighbour(2))


def _symbols(positions: Floats, slot: Floats, trailing: Edges, layout: Layout) -> Integers:
    """What each pulse says, by the steepest trailing edge within its slot."""
    steepest_last = np.argsort(np.abs(trailing.slopes), kind="stable")
    ends = trailing.positions[steepest_last]
    owners = np.searchsorted(positions, ends) - 1
    widths = (ends - positions[owners]) / slot[owners]
    inside = (owners >= 0) & (widths < 1)
    width = np.full(len(positions), np.inf)
    width[owners[inside]] = widths[inside]
    symbols = np.full(len(positions), UNKNOWN)
    for symbol, nominal in enumerate(layout.widths):
        symbols[np.abs(width - nominal) < _WIDTH_TOLERANCE] = symbol
    return symbols


def _linked_runs(positions: Floats, slot: Floats) -> list[tuple[Integers, Integers]]:
    """For each train, the indices of its edges and the slot that each lies in."""
    excess = np.abs(np.diff(positions) / slot[1:] - 1)
    tolerance = min(max(_LEAST_STEP, 9 * float(np.median(excess))), 2 * _NEIGHBOUR_TOLERANCE)
    breaks = [0, *(np.flatnonzero(excess > tolerance) + 1).tolist(), len(positions)]
    members: list[list[Integers]] = []
    slots: list[list[Integers]] = []
    for first, stop in pairwise(breaks):
        if stop - first < _SHORTEST_RUN:
            continue
        run = np.arange(first, stop)
        if members:
            last = members[-1][-1][-1]
            apart = 2 * (positions[first] - positions[last]) / (slot[first] + slot[last])
            count = round(apart)
            if 1 <= count <= _LONGEST_LINK and abs(apart - count) <= tolerance + _DRIFT_PER_MISSING_SLOT * (count - 1):
                members[-1].append(run)
                slots[-1].append(run - first + slots[-1][-1][-1] + count)
                continue
        members.append([run])
        slots.append([run - first])
    return [(np.concatenate(m), np.concatenate(s)) for m, s in zip(members, slots, strict=True)]
