"""The truth of a simulation: the array, the earth under it, and its sources."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from daq.arrays import Floats
from daq.stations import Station, StationTable
from daq.times import nanoseconds, parse_time
from locate.geometry import Plane, ground_km, plane_about
from locate.model import VelocityModel
from locate.rays import TIME, rays_to
from locate.sediment import with_sediment_delays
from locate.settings import InversionSettings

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
VOLCANIC_MODEL = VelocityModel(depth_km=(-1.0, 4.0, 20.0), vp_km_s=(4.0, 6.3, 7.1), vs_km_s=(2.25, 3.55, 4.0))
START_NS = parse_time("1983-07-14T03:00:00Z")
_MAGNITUDES = 2.3, 4.0
_BELOW_FLOOR_KM = 4.0, 40.0
_QUIET_START_S, _QUIET_END_S = 40.0, 80.0
_CONVERSIONS_S = 1.1, 0.9, 1.4, 0.6, 1.6, 1.2, 0.8, 0.5, 0.5  # made up, for the Kuril array
_SHOTS_APART_S, _SHIP_KM_S = 60.0, 0.0025
_SWARM_STATIONS, _SWARM_RADIUS_KM = 10, 10.0
_SWARM_APART_S, _SWARM_MAGNITUDES = (3.0, 10.0), (-0.5, 1.0)


@dataclass(frozen=True, slots=True)
class Quake:
    time_ns: int
    latitude: float
    longitude: float
    depth_km: float
    magnitude: float


@dataclass(frozen=True, slots=True)
class Shot:
    """Of an air gun, at the sea's surface."""

    time_ns: int
    latitude: float
    longitude: float


@dataclass(frozen=True, slots=True)
class DistantQuake:
    time_ns: int  # of its first arrival
    back_azimuth_deg: float
    apparent_velocity_km_s: float


@dataclass(frozen=True)
class Scene:
    stations: tuple[Station, ...]
    model: VelocityModel
    quakes: tuple[Quake, ...]
    start_ns: int
    duration_s: float
    seed: int
    gain: float  # multiplies the earthquakes' amplitudes over the noise
    shots: tuple[Shot, ...] = ()
    distant: tuple[DistantQuake, ...] = ()

    @cached_property
    def delays_s(self) -> Floats:
        """By station and phase: what the sediment adds."""
        delayed = with_sediment_delays(StationTable(self.stations), self.model, InversionSettings())
        by_site = {station.site: (station.p_delay_s, station.s_delay_s) for station in delayed}
        return np.array([by_site[station.site] for station in self.stations])

    def paths(self, quake: Quake) -> Floats:
        """A row to each station: the P and S travel times, and the distance to the hypocentre."""
        places = Plane(quake.latitude, quake.longitude).stations_km(self.stations)
        distances, depths = np.hypot(places[:, 0], places[:, 1]), places[:, 2].copy()
        times = [rays_to(self.model.layers(phase), quake.depth_km, depths, distances)[:, TIME] for phase in "PS"]
        return np.column_stack([np.column_stack(times) + self.delays_s, np.hypot(distances, quake.depth_km - depths)])


def kuril_scene(duration_s: float, events: int, seed: int, shots: int = 0, distant: int = 0) -> Scene:
    """Earthquakes scattered under an array that stands on sediment, one in each equal share of the time."""
    random = np.random.default_rng(seed)
    plane = plane_about(KURIL_ARRAY)
    places = plane.stations_km(KURIL_ARRAY)
    quakes = []
    for time_ns in _scattered_ns(random, duration_s, events):
        point = random.dirichlet(np.full(len(places), 0.25)) @ places[:, :2] + random.normal(0, 6, 2)
        depth_km = float(ground_km(places, point[None])[0]) + random.uniform(*_BELOW_FLOOR_KM)
        quakes.append(_quake(random, time_ns, plane.moved(*point), depth_km, _MAGNITUDES))
    stations = tuple(replace(s, ps_delay_s=lag_s) for s, lag_s in zip(KURIL_ARRAY, _CONVERSIONS_S, strict=True))
    scene = Scene(stations, OCEANIC_MODEL, tuple(quakes), START_NS, duration_s, seed, 45.0)
    return replace(scene, shots=_line_of_shots(scene, shots), distant=_distant(random, duration_s, distant))


def swarm_scene(duration_s: float, events: int, seed: int, distant: int = 0) -> Scene:
    """Small earthquakes 3 to 10 s apart in a dike under a made-up array on land, as many as there is time for."""
    random, plane = np.random.default_rng(seed), Plane(64.8, -17.0)
    stations = []
    for number in range(_SWARM_STATIONS):  # on a sunflower's spiral
        angle, radius_km = 2.4 * number, _SWARM_RADIUS_KM * ((number + 0.5) / _SWARM_STATIONS) ** 0.5
        site = plane.moved(radius_km * np.cos(angle), radius_km * np.sin(angle))
        stations.append(Station("XX", f"V{number + 1}", round(site.latitude, 5), round(site.longitude, 5), 600))
    times_s, quakes = _QUIET_START_S + np.cumsum(random.uniform(*_SWARM_APART_S, events)), []
    for time_s in times_s[times_s < duration_s - _QUIET_END_S / 4].round(3):
        epicentre = plane.moved(*random.uniform(-3, 3) * np.array([0.8, 0.6]) + random.normal(0, 0.3, 2))
        quakes.append(
            _quake(random, START_NS + nanoseconds(time_s), epicentre, random.uniform(3, 7), _SWARM_MAGNITUDES)
        )
    far = _distant(random, duration_s, distant)
    return Scene(tuple(stations), VOLCANIC_MODEL, tuple(quakes), START_NS, duration_s, seed, 4000.0, (), far)


def _scattered_ns(random: np.random.Generator, duration_s: float, count: int) -> list[int]:
    share_s = (duration_s - _QUIET_START_S - _QUIET_END_S) / max(count, 1)
    times_s = _QUIET_START_S + share_s * (np.arange(count) + random.uniform(0, 0.6, count))
    return [START_NS + nanoseconds(time_s) for time_s in times_s.round(3)]


def _quake(
    random: np.random.Generator, time_ns: int, epicentre: Plane, depth_km: float, magnitudes: tuple[float, float]
) -> Quake:
    """With a b-value of one."""
    magnitude = -np.log10(random.uniform(10 ** -magnitudes[1], 10 ** -magnitudes[0]))
    position = round(epicentre.latitude, 5), round(epicentre.longitude, 5), round(depth_km, 3)
    return Quake(time_ns, *position, round(float(magnitude), 2))


def _line_of_shots(scene: Scene, count: int) -> tuple[Shot, ...]:
    """A ship steams north through the array's middle, for as long as the recording lasts."""
    plane, times_s = plane_about(scene.stations), _QUIET_START_S + _SHOTS_APART_S * np.arange(count)
    places = {t: plane.moved(_SHIP_KM_S * t, 0) for t in times_s[times_s < scene.duration_s - _QUIET_END_S].tolist()}
    return tuple(
        Shot(START_NS + nanoseconds(t), round(p.latitude, 5), round(p.longitude, 5)) for t, p in places.items()
    )


def _distant(random: np.random.Generator, duration_s: float, count: int) -> tuple[DistantQuake, ...]:
    return tuple(
        DistantQuake(time_ns, round(random.uniform(0, 360), 1), round(random.uniform(10, 22), 1))
        for time_ns in _scattered_ns(random, duration_s, count)
    )
