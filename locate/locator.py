"""From one earthquake's picks to its hypocentre."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from daq.arrays import Floats, Integers
from daq.errors import InputError
from daq.leaps import elapsed_ns, later_ns
from daq.stations import Station, StationTable
from daq.times import SECOND_NS, time_label
from locate.event import Arrival, Event, NotLocatedError, Pick
from locate.geometry import Plane, azimuthal_gap_deg, ground_km
from locate.inversion import Problem, Readings, Solution, solve
from locate.model import VelocityModel
from locate.settings import InversionSettings
from locate.volume import PHASES, Volume, lattice, survey

_ACROSS, _DOWN = 21, 8
_STARTS = 3
# The classic prior's standard deviations for north, east, depth and time. It shrinks with arrays below the full size.
_PRIOR_SIGMA = np.array([25.0, 25.0, 20.0, 5.0])
_PRIOR_FULL_SIZE_KM = 25.0
_TYPICAL_DEPTH_KM = 10.0  # below the ground
# The greatest errors of epicentre and depth, as shares of the aperture, and the widest gap, for each grade.
_GRADES = (("A", 0.02, 0.04, 180), ("B", 0.05, 0.1, 270), ("C", 0.2, 0.2, 360))


class Locator:
    """Locates earthquakes for one array and one velocity model."""

    def __init__(self, stations: StationTable, model: VelocityModel, settings: InversionSettings | None = None) -> None:
        self.stations, self.model = stations, model
        self.settings = settings or InversionSettings()
        self.volume = Volume(list(stations), model, self.settings.search_radius_km, self.settings.search_depth_km)
        self._numbers = {station.site: number for number, station in enumerate(stations)}
        self._layers = model.layers("P"), model.layers("S")

    def locate(self, picks: Sequence[Pick], event_id: str | None = None) -> Event:
        """Raises NotLocatedError if the picks are too few, and InputError if one's station is unknown."""
        sites = [self.station(pick.site) for pick in picks]
        if len(set(sites)) < 2 or len(picks) < (4 if self.settings.plain else 3):
            raise NotLocatedError(f"too few picks ({len(picks)} at {len(set(sites))} stations)")
        picks = [replace(pick, site=station.site) for pick, station in zip(picks, sites, strict=True)]
        first_ns = min(pick.time_ns for pick in picks)
        numbers = np.array([self._numbers[station.site] for station in sites])
        phases = np.array([PHASES.index(pick.phase) for pick in picks])
        times_s = np.array([elapsed_ns(first_ns, pick.time_ns) / SECOND_NS for pick in picks])
        uncertainties_s = np.array([pick.uncertainty_s for pick in picks])
        starts = self._starts(numbers, phases, times_s, uncertainties_s)
        # The map is centred on the likely epicentre, so that distances from it are true however wide the array.
        plane = self.volume.plane.moved(*starts[0][:2])
        for start in starts:
            centre = self.volume.plane.moved(*start[:2])
            start[:2] = plane.to_km(centre.latitude, centre.longitude)[0]
        problem = self._problem(plane, picks, numbers, phases, times_s)
        solution = min((solve(problem, start) for start in starts), key=lambda solution: solution.cost)
        return self._event(event_id or time_label(first_ns), first_ns, picks, plane, problem, solution)

    def station(self, site: str) -> Station:
        if station := self.stations.find(site):
            return station
        raise InputError(self.stations.lacks([site]), "Add it, or correct its code.")

    @cached_property
    def _survey(self) -> tuple[Floats, Floats]:
        return survey(self.volume.tables, lattice(_ACROSS, _DOWN))

    def _starts(self, numbers: Integers, phases: Integers, times_s: Floats, uncertainties_s: Floats) -> list[Floats]:
        """The misfit has several minima, mostly in depth: start from the best node of each of a few ranges of depth."""
        places, travel_s = self._survey
        origins_s = times_s - travel_s[:, numbers, phases]
        middle_s = np.median(origins_s, axis=1)
        coarseness_s = self.volume.aperture_km / _ACROSS / 10
        misfits = (np.abs(origins_s - middle_s[:, None]) / np.hypot(uncertainties_s, coarseness_s)).sum(axis=1)
        ranges = np.arange(len(places)) % _DOWN * _STARTS // _DOWN
        nodes = [int(np.argmin(np.where(ranges == k, misfits, np.inf))) for k in range(_STARTS)]
        return [np.append(places[node], middle_s[node]) for node in sorted(nodes, key=misfits.__getitem__)]

    def _problem(
        self, plane: Plane, picks: Sequence[Pick], numbers: Integers, phases: Integers, times_s: Floats
    ) -> Problem:
        plain, everywhere = self.settings.plain, plane.stations_km(self.volume.stations)
        sites = [self.volume.stations[number] for number in numbers]
        readings = Readings(
            self._layers,
            phases,
            numbers,
            everywhere[numbers],
            times_s - [s.s_delay_s if phase else s.p_delay_s for s, phase in zip(sites, phases, strict=True)],
            np.array([pick.uncertainty_s for pick in picks]),
            np.array([0.0 if plain else station.clock_error_s for station in sites]),
            np.array([0.0 if plain else station.position_error_km for station in sites]),
        )

        def ceiling_km(x: Floats) -> float:
            return float(everywhere[:, 2].min() if plain else ground_km(everywhere, x[None])[0])

        # The prior lies under the stations that were reached first. The best fit would count the data twice.
        shrink = min(self.volume.aperture_km / _PRIOR_FULL_SIZE_KM, 1)
        earliest = list(dict.fromkeys(numbers[np.lexsort((times_s, phases))].tolist()))[:3]
        mean = np.append(everywhere[earliest].mean(axis=0), 0)
        mean[2] = ceiling_km(mean) + _TYPICAL_DEPTH_KM * shrink
        mean[3] = self._first_origin_s(readings, mean)
        if plain:
            return Problem(readings, mean, _PRIOR_SIGMA, ceiling_km, "least-squares", model_error=0, robust=False)
        settings = self.settings
        return Problem(
            readings, mean, _PRIOR_SIGMA * shrink, ceiling_km, settings.estimator, settings.model_error, robust=True
        )

    def _first_origin_s(self, readings: Readings, place: Floats) -> float:
        """From S - P times where there are any, and else from the travel times from a place."""
        ratio = self.model.speed_km_s("P", place[2]) / self.model.speed_km_s("S", place[2])
        times = dict(zip(zip(readings.stations, readings.phases, strict=True), readings.times_s, strict=True))
        pairs = [
            (time, times[station, 1]) for (station, phase), time in times.items() if not phase and (station, 1) in times
        ]
        origins = [p - (s - p) / (ratio - 1) for p, s in pairs if s > p]
        return float(np.median(origins or readings.predict(place)[0]))

    def _event(
        self, name: str, first_ns: int, picks: Sequence[Pick], plane: Plane, problem: Problem, solution: Solution
    ) -> Event:
        epicentre = plane.moved(*solution.x[:2])
        offsets = epicentre.stations_km([self.volume.stations[number] for number in problem.readings.stations])
        distances, azimuths = (
            np.hypot(offsets[:, 0], offsets[:, 1]),
            np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0])) % 360,
        )
        slowness = solution.derivatives
        takeoffs = np.degrees(np.arctan2(np.hypot(slowness[:, 0], slowness[:, 1]), -slowness[:, 2]))
        columns = np.column_stack([solution.residuals_s, solution.weights, distances, azimuths, takeoffs]).round(6)
        arrivals = [Arrival(pick, *row) for pick, row in zip(picks, columns.tolist(), strict=True)]
        used = np.array([arrival.used for arrival in arrivals])
        inflation = _inflation(solution.misfit, int(used.sum()) - solution.rank) if problem.robust else 1.0
        flags = {
            "depth_at_ground": solution.at_ceiling,
            "depth_from_prior": solution.resolution[2] < 0.5,
            "epicentre_from_prior": solution.resolution[:2].sum() < 1.5,
            "poor_fit": inflation > 1,
            "not_converged": not solution.converged,
            "outside_array": azimuthal_gap_deg(
                np.degrees(np.arctan2(*epicentre.stations_km(self.volume.stations).T[1::-1]))
            )
            > 180,
            "doubtful_time": any(arrival.pick.doubtful_time for arrival in arrivals if arrival.used),
        }
        event = Event(
            name,
            later_ns(first_ns, round(solution.x[3] * 1e6) * 1000),
            epicentre.latitude,
            epicentre.longitude,
            float(solution.x[2]),
            tuple(map(tuple, (solution.covariance * inflation).tolist())),
            solution.rank,
            rms_s=float(np.sqrt(np.average(solution.residuals_s**2, weights=solution.weights))),
            gap_deg=azimuthal_gap_deg(azimuths[used]),
            quality="",
            flags=tuple(flag for flag, raised in flags.items() if raised),
            arrivals=tuple(sorted(arrivals, key=lambda arrival: (arrival.pick.time_ns, arrival.pick.site))),
        )
        return replace(event, quality=self._grade(event))

    def _grade(self, event: Event) -> str:
        if event.rank < 4 or len(event.used_arrivals) < 5:
            return "D"
        across, down = event.ellipse[0] / self.volume.aperture_km, event.depth_error_km / self.volume.aperture_km
        return next(
            (grade for grade, *limits in _GRADES if np.all(np.less_equal((across, down, event.gap_deg), limits))), "D"
        )


def _inflation(misfit: float, freedom: int) -> float:
    """By how much the variances must grow, if the residuals are larger than chance allows once in a hundred times.

    The limit is Wilson and Hilferty's approximation to that percentile of chi-squared.
    """
    if freedom < 1:
        return 1.0
    limit = freedom * (1 - 2 / (9 * freedom) + 2.326 * math.sqrt(2 / (9 * freedom))) ** 3
    return misfit / freedom if misfit > limit else 1.0
