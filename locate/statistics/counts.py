"""How many earthquakes there are, by time and by the stations that saw them."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from daq.times import DAY_NS
from locate.event import Event


class Counts(NamedTuple):
    """By the start of each period that has any."""

    events: Counter[int]
    by_station: dict[str, Counter[int]]


def events_per_period(events: Iterable[Event], period_ns: int = DAY_NS) -> Counts:
    """A station counts the events in which a pick of its was used."""
    total, by_station = Counter[int](), defaultdict[str, Counter[int]](Counter)
    for event in events:
        total[start_ns := event.time_ns // period_ns * period_ns] += 1
        for site in {arrival.pick.site for arrival in event.used_arrivals}:
            by_station[site][start_ns] += 1
    return Counts(total, dict(sorted(by_station.items())))


def events_by_station_count(events: Iterable[Event]) -> Counter[int]:
    return Counter(event.station_count for event in events)
