"""How well an array could locate an earthquake at each place, from its stations and a model alone.

It is the linear covariance of least squares, with the locator's own account of errors: each pick's reading error and
a share of its travel time, and each station's clock and position, which its P and S share.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from daq.stations import Station
from locate.geometry import ground_km, plane_about
from locate.model import PHASES, VelocityModel
from locate.rays import first_arrivals

_UNKNOWN = 1e4  # km or s: the error of what the picks say nothing of


@dataclass(frozen=True, slots=True)
class Picking:
    """What is assumed of the picks. Errors are one standard deviation."""

    p_error_s: float = 0.05
    s_error_s: float = 0.1
    model_error: float = 0.01  # as a share of the travel time
    reach_km: float = np.inf  # no station farther from the epicentre has a pick
    p_only: bool = False


def expected_errors(
    stations: Sequence[Station],
    model: VelocityModel,
    points_km: Floats,
    depth_km: float,
    picking: Picking = Picking(),
) -> tuple[Floats, Floats]:
    """The root-mean-square errors of epicentre and depth in km, at rows of north and east of the array's middle.

    They are NaN where that depth is above the ground, or fewer than three stations are in reach.
    """
    places, phases = plane_about(stations).stations_km(stations), PHASES[: 1 if picking.p_only else 2]
    reading_s = np.array([picking.p_error_s, picking.s_error_s][: len(phases)])
    normal, counts = np.tile(np.eye(4) / _UNKNOWN**2, (len(points_km), 1, 1)), np.zeros(len(points_km))
    for station, place in zip(stations, places, strict=True):
        offsets = points_km - place[:2]
        distances_km = np.maximum(np.linalg.norm(offsets, axis=1), 1e-6)
        rays = [first_arrivals(model.layers(phase), float(depth_km), float(place[2]), distances_km) for phase in phases]
        times_s, level, down = np.array(rays).T
        along = level[..., None] * (offsets / distances_km[:, None])[:, None]
        design = np.concatenate([along, down[..., None], np.ones_like(down)[..., None]], axis=2)
        shift_s = station.position_error_km * level
        covariance = station.clock_error_s**2 + shift_s[:, :, None] * shift_s[:, None]
        covariance += np.eye(len(phases)) * (reading_s**2 + (picking.model_error * times_s) ** 2)[:, None]
        heard = distances_km <= picking.reach_km
        normal += heard[:, None, None] * (design.transpose(0, 2, 1) @ np.linalg.solve(covariance, design))
        counts += heard
    variances = np.abs(np.linalg.inv(normal).diagonal(axis1=1, axis2=2)).copy()
    variances[(counts < 3) | (ground_km(places, points_km) > depth_km)] = np.nan
    return np.sqrt(variances[:, :2].sum(axis=1)), np.sqrt(variances[:, 2])
