"""Fitting each station's duration magnitude, `M = a + b log D`, to a reference catalogue.

Both the durations and the reference have errors, so a regression either way round gives a wrong slope, and then a wrong
b-value. The other stations' durations of the same earthquake have errors of their own, and serve as the instrument:
`b = cov(M, Z) / cov(log D, Z)`.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from daq.arrays import Floats
from daq.times import SECOND_NS
from locate.estimate import Estimate, require
from locate.event import Event
from locate.geometry import Plane

_FEWEST, _FEWEST_FOR_SLOPE = 5, 12
_WORST_SLOPE_ERROR = 0.25  # as a share of it
Slope = Literal["own", "common", "held"]


class Reference(NamedTuple):
    time_ns: int
    magnitude: float
    place: tuple[float, float] | None = None  # latitude and longitude


@dataclass(frozen=True, slots=True)
class DurationFit:
    a: Estimate
    b: Estimate
    slope: Slope  # whether that is the station's own, that of all the stations, or the one that it was held at
    scatter: float  # of the station's magnitudes about the reference
    events: list[str]
    durations_s: Floats
    magnitudes: Floats


def matched(
    events: Sequence[Event], references: Iterable[Reference], within_s: float, within_km: float
) -> dict[str, float]:
    """Reference magnitudes by event id. The nearest in time are paired first, and none is used twice."""
    ordered, pairs = sorted(events, key=lambda event: event.time_ns), []
    times_ns = np.array([event.time_ns for event in ordered], np.int64)
    for number, (time_ns, magnitude, place) in enumerate(references):
        first, stop = np.searchsorted(times_ns, time_ns + np.array([-1, 1]) * round(within_s * SECOND_NS))
        for event in ordered[first:stop]:
            if not place or np.linalg.norm(Plane(*place).to_km(event.latitude, event.longitude)) <= within_km:
                pairs.append((abs(event.time_ns - time_ns), number, event.id, magnitude))
    magnitudes, taken = dict[str, float](), set[int]()
    for _, number, name, magnitude in sorted(pairs):
        if number not in taken and name not in magnitudes:
            magnitudes[name] = magnitude
            taken.add(number)
    return magnitudes


def fit_duration_magnitudes(
    events: Iterable[Event], magnitudes: Mapping[str, float], usual_b: float
) -> dict[str, DurationFit]:
    """For each station with enough whole codas. Where no slope can be fitted, it is held at `usual_b`."""
    logs = defaultdict[str, dict[str, float]](dict)
    for event in (event for event in events if event.id in magnitudes):
        for pick in (arrival.pick for arrival in event.arrivals):
            if pick.duration_s and not pick.duration_cut_short:
                logs[pick.site][event.id] = math.log10(pick.duration_s)
    require(max(map(len, logs.values()), default=0), _FEWEST, "reference events with a whole coda at one station")
    by_event = defaultdict[str, dict[str, float]](dict)
    for site, own in logs.items():
        for name, value in own.items():
            by_event[name][site] = value
    # Each station's usual excess over the others, so that it matters little which of them saw an event.
    excess = {
        site: np.mean([v - np.mean([*by_event[n].values()]) for n, v in own.items()]) for site, own in logs.items()
    }
    samples = {}
    for site, own in sorted(logs.items()):
        others = [[value - excess[other] for other, value in by_event[name].items() if other != site] for name in own]
        instrument = [np.mean(values) if values else np.nan for values in others]
        samples[site] = list(own), np.array([list(own.values()), [magnitudes[name] for name in own], instrument])
    common = _slope(list(samples.values()))
    fits = {}
    for site, (names, sample) in samples.items():
        if len(names) >= _FEWEST:
            own_b = _slope([(names, sample)])
            b, (values, sizes, _) = own_b or common or Estimate(usual_b, 0), sample
            offsets = sizes - b.value * values
            scatter = float(offsets.std(ddof=2 if own_b else 1))
            a = Estimate(float(offsets.mean()), math.hypot(scatter / math.sqrt(len(names)), values.mean() * b.error))
            slope: Slope = "own" if own_b else "common" if common else "held"
            fits[site] = DurationFit(a, b, slope, scatter, names, 10**values, sizes)
    return fits


def _slope(samples: list[tuple[list[str], Floats]]) -> Estimate | None:
    """One for these stations, or None if they do not fix it. Each has its events, and rows of log D, M and Z."""
    for row in (2, 1):  # where no other station saw them, the reference is taken as exact
        known = [
            (np.array(names)[seen], own[:, seen]) for names, own in samples if (seen := np.isfinite(own[row])).sum() > 1
        ]
        events, owners = np.unique(np.concatenate([[], *(names for names, _ in known)]), return_inverse=True)
        if len(events) >= _FEWEST_FOR_SLOPE:
            x, y, z = np.hstack([own - own.mean(axis=1, keepdims=True) for _, own in known])[[0, 1, row]]
            if z @ x <= 0:
                return None
            slope = float(z @ y / (z @ x))
            scores = np.bincount(owners, z * (y - slope * x))  # by event, as its stations share the reference's error
            error = math.sqrt(scores @ scores * len(events) / (len(events) - 3)) / float(z @ x)
            return Estimate(slope, max(error, 1e-9)) if error < _WORST_SLOPE_ERROR * slope else None
    return None
