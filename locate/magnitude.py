"""Duration magnitude."""

import math
from dataclasses import replace
from statistics import median

from locate.event import Event
from locate.settings import MagnitudeSettings


def with_duration_magnitude(event: Event, settings: MagnitudeSettings, lower_bound: bool = False) -> Event:
    """The event with the median of its stations' magnitudes, if any pick has a duration."""
    durations = {arrival.pick.site: arrival.pick.duration_s for arrival in event.arrivals if arrival.pick.duration_s}
    if not durations:
        return event
    magnitude = median(settings.a + settings.b * math.log10(duration) for duration in durations.values())
    flags = (*event.flags, "magnitude_lower_bound") if lower_bound else event.flags
    return replace(event, magnitude=round(magnitude, 2), magnitude_type="Md", flags=flags)
