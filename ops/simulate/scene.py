"""The truth of a simulation: the array, the earth under it, and its earthquakes."""

from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from daq.stations import Station
from daq.times import nanoseconds, parse_time
from locate.geometry import Plane, ground_km, plane_about
from locate.model import VelocityModel
from locate.rays import TIME, rays_to

# The ocean-bottom array of 1983 at the southern Kuril Trench, from Hirata's thesis (1985).
KURIL_ARRAY = (
    Station("XX", "S8", 42.1317, 144.7817, -2120),
    Station("XX", "S9", 42.3500, 145.1183, -2710),
    Station("XX", "S11", 41.9500, 145.2317, -4330),
    Station("XX", "S12", 41.5167, 145.1867, -5420),
    Station("XX", "SE", 41.7150, 144.7533, -4010),
    Station("XX", "SF", 41.4000, 144.4317, -3780),
    Station("XX", "SG", 41.7350, 144.2533, -1820),
    Station("XX", "SH", 40.9317, 145.7383, -5510),
    Station("XX", "SJ", 41.1667, 146.1517, -5570),
)
# A generic oceanic crust over mantle, not a survey of that trench.
OCEANIC_MODEL = VelocityModel(
    depth_km=(1.5, 6.0, 8.0, 13.0, 13.0, 80.0),
    vp_km_s=(3.2, 5.0, 6.5, 7.0, 7.9, 8.2),
    vs_km_s=(1.75, 2.8, 3.7, 3.95, 4.5, 4.65),
)
START_NS = parse_time("1983-07-14T03:00:00Z")
_MAGNITUDES = 2.3, 4.0
_BELOW_FLOOR_KM = 4.0, 40.0
_QUIET_START_S, _QUIET_END_S = 40.0, 80.0


@dataclass(frozen=True, slots=True)
class Quake:
    time_ns: int
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float


@dataclass(frozen=True, slots=True)
class Scene:
    stations: tuple[Station, ...]
    model: VelocityModel
    quakes: tuple[Quake, ...]
    start_ns: int
    duration_s: float
    seed: int

    def paths(self, quake: Quake) -> Floats:
        """A row to each station: the P and S travel times, and the distance to the hypocentre."""
        places = Plane(quake.latitude, quake.longitude).stations_km(self.stations)
        distances, depths = np.hypot(places[:, 0], places[:, 1]), places[:, 2].copy()
        times = [rays_to(self.model.layers(phase), quake.depth_km, depths, distances)[:, TIME] for phase in "PS"]
        return np.column_stack([*times, np.hypot(distances, quake.depth_km - depths)])


def kuril_scene(duration_s: float, events: int, seed: int) -> Scene:
    """Earthquakes scattered under the array, one in each equal share of the time, with a b-value of one."""
    random = np.random.default_rng(seed)
    plane = plane_about(KURIL_ARRAY)
    places = plane.stations_km(KURIL_ARRAY)
    share_s = (duration_s - _QUIET_START_S - _QUIET_END_S) / max(events, 1)
    quakes = []
    for number in range(events):
        point = random.dirichlet(np.full(len(places), 0.25)) @ places[:, :2] + random.normal(0, 6, 2)
        epicentre = plane.moved(*point)
        depth_km = float(ground_km(places, point[None])[0]) + random.uniform(*_BELOW_FLOOR_KM)
        magnitude = -np.log10(random.uniform(10 ** -_MAGNITUDES[1], 10 ** -_MAGNITUDES[0]))
        time_s = round(_QUIET_START_S + share_s * (number + random.uniform(0, 0.6)), 3)
        position = round(epicentre.latitude, 5), round(epicentre.longitude, 5), round(depth_km, 3)
        quakes.append(Quake(START_NS + nanoseconds(time_s), *position, round(float(magnitude), 2)))
    return Scene(KURIL_ARRAY, OCEANIC_MODEL, tuple(quakes), START_NS, duration_s, seed)
