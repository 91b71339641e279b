"""Keeping an earthquake's id while its picks change: it is the event that has the same picks."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

from daq.times import nanoseconds
from locate.event import Event

_SAME_PICK_S = 0.25  # at a time scale of one
_LEAST_SHARED = 2


def with_inherited_ids(
    events: Sequence[Event], earlier: Sequence[Event], time_scale: float, is_taken: Callable[[str], bool]
) -> list[Event]:
    """Each event under the id of the earlier one with which it shares most picks, if they are a third of either's.

    The others keep their own ids, lengthened if `is_taken`.
    """
    within_ns = nanoseconds(_SAME_PICK_S * time_scale)
    pairs = sorted(
        (-shared, old.id, number)
        for number, event in enumerate(events)
        for old in earlier
        if (shared := _shared(event, old, within_ns)) >= _LEAST_SHARED
        and 3 * shared >= min(len(event.arrivals), len(old.arrivals))
    )
    names: dict[int, str] = {}
    for _, name, number in pairs:
        if number not in names and name not in names.values():
            names[number] = name
    for number, event in enumerate(events):
        if number not in names:
            name = event.id
            while name in names.values() or is_taken(name):
                name += "b"
            names[number] = name
    return [replace(event, id=names[number]) for number, event in enumerate(events)]


def _shared(event: Event, other: Event, within_ns: int) -> int:
    """The picks, which are in order of time, that agree in station and time. An early guess at a phase may be wrong."""
    own, others = ([arrival.pick for arrival in each.arrivals] for each in (event, other))
    if own[0].time_ns > others[-1].time_ns + within_ns or others[0].time_ns > own[-1].time_ns + within_ns:
        return 0
    times_ns = defaultdict(list)
    for pick in others:
        times_ns[pick.site].append(pick.time_ns)
    return sum(any(abs(pick.time_ns - time_ns) <= within_ns for time_ns in times_ns[pick.site]) for pick in own)
