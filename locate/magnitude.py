"""Local magnitude where amplitudes are known, and duration magnitude otherwise."""

import math
from dataclasses import replace
from statistics import median

from daq.stations import StationTable
from locate.event import Event
from locate.settings import MagnitudeSettings

_FEWEST_STATIONS = 3
_NEAREST_KM = 0.01


def with_magnitude(event: Event, stations: StationTable, settings: MagnitudeSettings) -> Event:
    """The event with the median of its stations' magnitudes, if any pick has an amplitude or a duration."""
    local = {}
    for arrival in event.arrivals:
        if (amplitude_nm := arrival.pick.wood_anderson_nm) and (station := stations.find(arrival.pick.site)):
            range_km = max(math.hypot(arrival.distance_km, event.depth_km - station.depth_km), _NEAREST_KM)
            path = settings.ml_spreading * math.log10(range_km) + settings.ml_attenuation * range_km
            local[station.site] = math.log10(amplitude_nm) + path + settings.ml_constant
    if local:
        return replace(event, magnitude=round(median(local.values()), 2), magnitude_type="ML")
    return _with_duration_magnitude(event, settings)


def _with_duration_magnitude(event: Event, settings: MagnitudeSettings) -> Event:
    """From the nearer stations. Far away the coda is lost in the noise soon after S, and says little of the size.

    Codas that were cut short are used only if they are most of what there is.
    """
    nearest_first = sorted(event.arrivals, key=lambda arrival: arrival.distance_km)
    picks = list({a.pick.site: a.pick for a in nearest_first if a.pick.duration_s}.values())
    whole = [pick for pick in picks if not pick.duration_cut_short]
    lower_bound = 3 * len(whole) < len(picks)
    picks = picks if lower_bound else whole
    picks = [pick for pick in picks if pick.site in settings.stations] or picks  # two scales must not be mixed
    if not picks:
        return event
    nearer = picks[: max(_FEWEST_STATIONS, math.ceil(len(picks) / 2))]
    lines = ((*settings.stations.get(pick.site, (settings.a, settings.b)), pick.duration_s or 0) for pick in nearer)
    magnitude = median(a + b * math.log10(duration_s) for a, b, duration_s in lines)
    flags = (*event.flags, "magnitude_lower_bound") if lower_bound else event.flags
    return replace(event, magnitude=round(magnitude, 2), magnitude_type="Md", flags=flags)
