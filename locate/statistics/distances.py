"""The distance of an earthquake from one channel's trigger alone.

`log R = c1 log D + c2 log A + c3 log LTA1 + c4 log LTA2 + c5`, where `R` is the distance to the hypocentre in km,
`D` the trigger's duration in s, `A` its integrated amplitude, and the LTAs those at its start and its end. A near
earthquake is brief for its amplitude. The coefficients depend on the instrument and the trigger's settings.
"""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.arrays import Floats
from daq.blocks import Channel
from daq.stations import StationTable
from daq.times import SECOND_NS, nanoseconds
from detect.trigger import Trigger
from locate.estimate import Estimate, TooFewError, require
from locate.event import Event

_FEWEST = 15
_LEAST_GAIN = 0.9  # its scatter must be under this share of the distances' own
_SLACK_S = 1.0  # between a pick and its trigger, at a time scale of one
_NEAREST_KM = 0.01


class Explained(NamedTuple):
    trigger: Trigger
    event: Event
    distance_km: float


@dataclass(frozen=True, slots=True)
class DistanceFit:
    coefficients: tuple[Estimate, ...]
    scatter: float  # of log R, with each event left out of its own fit
    reach_km: tuple[float, float]  # the least and greatest distance that it was fitted to


def sorted_triggers(
    triggers: Iterable[Trigger], events: Iterable[Event], stations: StationTable, time_scale: float
) -> tuple[dict[Channel, list[Explained]], dict[Channel, list[Trigger]]]:
    """Whole triggers that one located earthquake began and that hold all its picks there, and those of none at all."""
    slack_ns, picked = nanoseconds(_SLACK_S * time_scale), defaultdict(list)
    ordered = sorted(events, key=lambda event: event.time_ns)
    origins_ns = [event.time_ns for event in ordered]
    lasts_ns = np.maximum.accumulate([event.arrivals[-1].pick.time_ns + slack_ns for event in ordered]).tolist()
    explained, strangers = defaultdict(list), defaultdict(list)
    for number, event in enumerate(ordered):
        for arrival in event.used_arrivals:
            picked[arrival.pick.site].append((arrival.pick.time_ns, number, arrival.distance_km))
    for own in picked.values():
        own.sort()
    counts = Counter((site, number) for site, own in picked.items() for _, number, _ in own)
    for trigger in triggers:
        station = stations.find(trigger.channel.site)
        if trigger.cut_short or min(trigger.integral, trigger.lta_start, trigger.lta_end, _duration_s(trigger)) <= 0:
            continue
        own = picked[station.site] if station else []
        within = own[bisect_left(own, (trigger.start_ns - slack_ns,)) : bisect_left(own, (trigger.end_ns,))]
        alone = len({number for _, number, _ in within}) == 1 and within[0][0] <= trigger.start_ns + slack_ns
        if station and alone and counts[station.site, within[0][1]] == len(within):
            event = ordered[within[0][1]]
            distance_km = max(math.hypot(within[0][2], event.depth_km - station.depth_km), _NEAREST_KM)
            explained[trigger.channel].append(Explained(trigger, event, distance_km))
        elif not (before := bisect_left(origins_ns, trigger.end_ns)) or lasts_ns[before - 1] < trigger.start_ns:
            strangers[trigger.channel].append(trigger)
    return dict(explained), dict(strangers)


def fit_distances(triggers: Sequence[Trigger], distances_km: Sequence[float]) -> DistanceFit:
    require(len(triggers), _FEWEST, "located events that each made a trigger of their own at one station")
    design, logs = _terms(triggers), np.log10(distances_km)
    inverse = np.linalg.pinv(design)
    residuals = logs - design @ (values := inverse @ logs)
    leverage = np.minimum((design * inverse.T).sum(axis=1), 1 - 1e-9)
    scatter = math.sqrt(np.mean((residuals / (1 - leverage)) ** 2))
    if not scatter < _LEAST_GAIN * logs.std():
        raise TooFewError("the located events' triggers tell their distances no better than their mean does")
    errors = np.sqrt((inverse**2).sum(axis=1) * (residuals @ residuals) / (len(logs) - len(values)))
    coefficients = tuple(map(Estimate, values.tolist(), errors.tolist()))
    return DistanceFit(coefficients, scatter, (min(distances_km), max(distances_km)))


def distances_km(triggers: Sequence[Trigger], coefficients: Sequence[float]) -> Floats:
    found: Floats = 10 ** np.clip(_terms(triggers) @ np.array(coefficients), -3, 4.3)
    return found


def _terms(triggers: Sequence[Trigger]) -> Floats:
    return np.log10([(_duration_s(t), t.integral, t.lta_start, t.lta_end, 10) for t in triggers]).reshape(-1, 5)


def _duration_s(trigger: Trigger) -> float:
    return (trigger.end_ns - trigger.start_ns) / SECOND_NS
