"""Duration magnitude."""

import math
from dataclasses import replace
from statistics import median

from locate.event import Event
from locate.settings import MagnitudeSettings

_FEWEST_STATIONS = 3


def with_duration_magnitude(event: Event, settings: MagnitudeSettings, lower_bound: bool = False) -> Event:
    """The event with the median magnitude of its nearer stations, if any pick has a duration.

    Far away the coda is lost in the noise soon after S, and its length says little about the earthquake's size.
    """
    nearest_first = sorted(event.arrivals, key=lambda arrival: arrival.distance_km)
    durations = list({a.pick.site: a.pick.duration_s for a in nearest_first if a.pick.duration_s}.values())
    if not durations:
        return event
    nearer = durations[: max(_FEWEST_STATIONS, math.ceil(len(durations) / 2))]
    magnitude = median(settings.a + settings.b * math.log10(duration) for duration in nearer)
    flags = (*event.flags, "magnitude_lower_bound") if lower_bound else event.flags
    return replace(event, magnitude=round(magnitude, 2), magnitude_type="Md", flags=flags)
