"""The kinds of source that may explain a set of onsets, and when each would reach the stations.

Each kind is a point of a unit cube. For an earthquake that is the volume's cube. For a distant source it is the two
components of slowness and the curvature of a wavefront. For a shot it is a place on the sea's surface.
"""

import math

import numpy as np

from daq.arrays import Floats, inner_kernel, kernel
from locate.volume import Tables, look_up, place_km

EARTHQUAKE, DISTANT_P, DISTANT_S, SHOT = range(4)
WATER_KM_S = 1.49
NEVER_S = 1e12  # the time of a phase that a kind does not have
# A wave from beyond the volume has dived, so it crosses the array at least as fast as the rock this far down in it.
_SHALLOWEST_TURN = 0.2
# Its times are counted from this share of the volume's radius away, which gives them a near source's model error.
_LEAD = 0.5


@inner_kernel
def slowness_s_km(tables: Tables, phase: int) -> float:
    """The greatest that a distant source's wave may have: its mean over the volume's width, at no great depth."""
    row = int(math.sqrt(_SHALLOWEST_TURN) * (tables.times_s.shape[2] - 1))
    times = tables.times_s[0, phase, row]
    return float(1.15 * (times[-1] - times[0]) / tables.farthest_km)


@inner_kernel
def predict(tables: Tables, kind: int, u: float, v: float, w: float, times: Floats, distances: Floats) -> None:
    """Fill in each station's two travel times and its distance. A shot's second wave is the one through the water."""
    places = tables.places_km
    if kind in (EARTHQUAKE, SHOT):
        north, east, depth = place_km(tables, u, v, w if kind == EARTHQUAKE else 0.0)
        look_up(tables, north, east, depth, times, distances)
        for station in range(len(places) if kind == SHOT else 0):
            times[station, 0] += max(depth, 0.0) / WATER_KM_S
            water_s = math.sqrt(distances[station] ** 2 + places[station, 2] ** 2) / WATER_KM_S
            times[station, 1] = water_s if places[station, 2] > 0 else NEVER_S
        return
    phase = kind - DISTANT_P
    size = math.sqrt((2 * u - 1) ** 2 + (2 * v - 1) ** 2) + 1e-9
    north, east, slowness = (2 * u - 1) / size, (2 * v - 1) / size, min(size, 1.0) * slowness_s_km(tables, phase)
    lead_s = _LEAD * tables.radius_km * slowness_s_km(tables, phase)
    range_km = tables.radius_km / max(w, 1e-3)
    for station in range(len(places)):
        away_km = math.sqrt((places[station, 0] - north * range_km) ** 2 + (places[station, 1] - east * range_km) ** 2)
        # The climb from the foot of the volume holds the station's height and delay.
        climb_s = tables.times_s[station, phase, -1, 0] - tables.times_s[0, phase, -1, 0]
        times[station, phase] = lead_s + slowness * (away_km - range_km) + climb_s
        times[station, 1 - phase] = NEVER_S
        distances[station] = 0.0


@kernel
def times_and_slopes(tables: Tables, kind: int, point: Floats) -> Floats:
    """By station and phase: the travel time, and its slope along each axis of the cube."""
    stations, step = len(tables.times_s), 1e-3
    out, times, distances = np.empty((stations, 2, 4)), np.empty((stations, 2)), np.empty(stations)
    for axis in range(4):
        u, v, w = point[0] + step * (axis == 1), point[1] + step * (axis == 2), point[2] + step * (axis == 3)
        predict(tables, kind, u, v, w, times, distances)
        for station in range(stations):
            for phase in range(2):
                time_s = times[station, phase]
                out[station, phase, axis] = (time_s - out[station, phase, 0]) / step if axis else time_s
    return out
