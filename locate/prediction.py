"""When an earthquake's waves are due at every station, picked or not."""

import math
from dataclasses import dataclass

import numpy as np

from daq.leaps import later_ns
from daq.times import nanoseconds
from locate.event import Event
from locate.geometry import Plane
from locate.locator import Locator
from locate.model import EARTH_RADIUS_KM, PHASES
from locate.rays import TIME, first_arrivals


@dataclass(frozen=True, slots=True)
class Prediction:
    site: str
    distance_km: float
    azimuth_deg: float  # from the epicentre
    p_ns: int
    s_ns: int


def predictions(locator: Locator, event: Event) -> list[Prediction]:
    """The nearest first, with the stations' delays, and on the earth that the event was located on."""
    is_round, stations, found = "round_earth" in event.flags, list(locator.stations), []
    model = locator.model.flattened() if is_round else locator.model
    layers, places = (
        [model.layers(phase) for phase in PHASES],
        Plane(event.latitude, event.longitude).stations_km(stations),
    )
    for station, (north, east, depth_km) in zip(stations, places.tolist(), strict=True):
        source, receiver = (_flattened(km) if is_round else km for km in (event.depth_km, depth_km))
        distance_km, azimuth_deg = math.hypot(north, east), math.degrees(math.atan2(east, north)) % 360
        travel_s = (first_arrivals(own, source, receiver, np.array([distance_km]))[0, TIME] for own in layers)
        due_s = map(sum, zip(travel_s, (station.p_delay_s, station.s_delay_s), strict=True))
        found.append(
            Prediction(
                station.site, distance_km, azimuth_deg, *(later_ns(event.time_ns, nanoseconds(s)) for s in due_s)
            )
        )
    return sorted(found, key=lambda each: each.distance_km)


def _flattened(depth_km: float) -> float:
    return -EARTH_RADIUS_KM * math.log1p(-depth_km / EARTH_RADIUS_KM)
