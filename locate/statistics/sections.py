"""Hypocentres and their errors, projected on a vertical plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from locate.event import Event
from locate.geometry import Plane


@dataclass(frozen=True, slots=True)
class Cut:
    azimuth_deg: float
    events: list[Event]
    places_km: Floats  # rows of the distance along it, the distance to its right, and depth
    shapes: Floats  # rows of the error's semi-axes in km, and the long one's dip in degrees towards the azimuth

    @property
    def depths_km(self) -> Floats:
        return self.places_km[:, 2]

    def turned(self, north_east_km: Floats) -> Floats:
        return north_east_km @ _turn(self.azimuth_deg)[:2, :2]


def cut_through(events: Sequence[Event], centre: Plane, azimuth_deg: float, width_km: float = math.inf) -> Cut:
    """The events within half the width to either side."""
    turn, flat = _turn(azimuth_deg), centre.to_km([e.latitude for e in events], [e.longitude for e in events])
    places = np.column_stack([flat, [event.depth_km for event in events]]) @ turn
    near = np.abs(places[:, 1]) <= width_km / 2
    kept = [event for event, is_near in zip(events, near, strict=True) if is_near]
    covariances = np.array([event.covariance for event in kept]).reshape(-1, 4, 4)[:, :3, :3]
    variances, axes = np.linalg.eigh((turn.T @ covariances @ turn)[:, ::2, ::2])
    dips_deg = np.degrees(np.arctan2(axes[:, 1, 1], axes[:, 0, 1])) % 180
    return Cut(azimuth_deg, kept, places[near], np.column_stack([np.sqrt(np.maximum(variances[:, ::-1], 0)), dips_deg]))


def trend_deg(north_east_km: Floats) -> float:
    """The azimuth along which the nearer four fifths of these places are most spread."""
    offsets = north_east_km - np.median(north_east_km, axis=0)
    distances_km = np.linalg.norm(offsets, axis=1)
    north, east = offsets[distances_km <= np.quantile(distances_km, 0.8)].T
    return math.degrees(math.atan2(2 * north @ east, north @ north - east @ east) / 2) % 180


def _turn(azimuth_deg: float) -> Floats:
    cosine, sine = math.cos(math.radians(azimuth_deg)), math.sin(math.radians(azimuth_deg))
    return np.array([[cosine, -sine, 0], [sine, cosine, 0], [0, 0, 1]])
