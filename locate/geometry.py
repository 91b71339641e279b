"""Flat maps about a point, and the shape of an array."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Geod

from daq.arrays import Floats
from daq.stations import Station

_EARTH = Geod(ellps="WGS84")
_LEAST_APERTURE_KM = 0.1


@dataclass(frozen=True, slots=True)
class Plane:
    """An azimuthal equidistant map: distances and directions from its centre are exact, at any place on the earth."""

    latitude: float
    longitude: float

    def to_km(self, latitudes: ArrayLike, longitudes: ArrayLike) -> Floats:
        """A row of north and east to each point."""
        lat, lon = np.ravel(latitudes).tolist(), np.ravel(longitudes).tolist()
        azimuths, _, metres = _EARTH.inv([self.longitude] * len(lon), [self.latitude] * len(lat), lon, lat)
        angles = np.radians(azimuths)
        distances = np.array(metres) / 1000
        return np.column_stack([distances * np.cos(angles), distances * np.sin(angles)])

    def moved(self, north_km: float, east_km: float) -> "Plane":
        """The map whose centre is this point."""
        azimuth, metres = float(np.degrees(np.arctan2(east_km, north_km))), 1000 * float(np.hypot(north_km, east_km))
        longitude, latitude, _ = _EARTH.fwd(self.longitude, self.latitude, azimuth, metres)
        return Plane(latitude, longitude)

    def to_degrees(self, north_km: Floats, east_km: Floats) -> tuple[Floats, Floats, Floats]:
        """Latitudes and longitudes, and what must be added at each to an azimuth on the map to make it true."""
        azimuths, count = np.degrees(np.arctan2(east_km, north_km)), len(north_km)
        metres = 1000 * np.hypot(north_km, east_km)
        found = _EARTH.fwd([self.longitude] * count, [self.latitude] * count, azimuths.tolist(), metres.tolist())
        longitudes, latitudes, backs = map(np.array, found)
        return latitudes, longitudes, backs + 180 - azimuths

    @property
    def radius_km(self) -> float:
        """Of the sphere with the ellipsoid's curvature here."""
        return _EARTH.b / (1 - _EARTH.es * math.sin(math.radians(self.latitude)) ** 2) / 1000

    def stations_km(self, stations: Sequence[Station]) -> Floats:
        """A row of north, east and depth to each station."""
        flat = self.to_km([station.latitude for station in stations], [station.longitude for station in stations])
        return np.column_stack([flat, [station.depth_km for station in stations]])


def plane_about(stations: Sequence[Station]) -> Plane:
    """The map centred on the box that holds the stations."""
    first = Plane(stations[0].latitude, stations[0].longitude)
    flat = first.stations_km(stations)[:, :2]
    return first.moved(*(flat.min(axis=0) + flat.max(axis=0)) / 2)


def aperture_km(stations: Sequence[Station]) -> float:
    """The greatest distance between two stations."""
    places = plane_about(stations).stations_km(stations)
    return max(_LEAST_APERTURE_KM, *(float(np.linalg.norm(places - place, axis=1).max()) for place in places))


def spacing_km(stations: Sequence[Station]) -> float:
    """The median distance from a station to its nearest neighbour. There must be two."""
    places = plane_about(stations).stations_km(stations)
    return float(np.median([np.partition(np.linalg.norm(places - place, axis=1), 1)[1] for place in places]))


def ground_km(places_km: Floats, points_km: Floats) -> Floats:
    """The depth of the ground at points of north and east: a surface through the stations, by inverse distance."""
    squares = ((points_km[:, None, :2] - places_km[None, :, :2]) ** 2).sum(axis=2)
    weights = 1 / (squares + 1e-9) ** 1.5
    depths: Floats = weights @ places_km[:, 2] / weights.sum(axis=1)
    return depths
