"""Simulated earthquakes at the 1983 array, with noise drawn from the errors that the locator is told of."""

from dataclasses import replace

import numpy as np
from scipy.stats import chi2

from daq.stations import StationTable
from daq.times import nanoseconds
from locate import Event, InversionSettings, Locator, Pick
from locate.geometry import Plane, ground_km, plane_about
from locate.rays import TIME, rays_to
from ops.simulate.scene import KURIL_ARRAY, OCEANIC_MODEL
from tests.support import T0

CLOCK_S, POSITION_KM, MODEL_ERROR = 0.05, 0.2, 0.01
STATIONS = StationTable(replace(s, clock_error_s=CLOCK_S, position_error_km=POSITION_KM) for s in KURIL_ARRAY)
PLANE = plane_about(KURIL_ARRAY)
PLACES = PLANE.stations_km(KURIL_ARRAY)


def simulated(count, outside=False, nearest=9, wrong_share=0.0, seed=0):
    """Each event's picks, and its true latitude, longitude and depth."""
    random, layers = np.random.default_rng(seed), [OCEANIC_MODEL.layers(phase) for phase in "PS"]
    events, truth = {}, {}
    for name in map(str, range(count)):
        point = random.dirichlet(np.full(9, 0.3)) @ PLACES[:, :2]
        if outside:  # beyond the farthest station, which is 100 km from the middle
            angle = random.uniform(0, 2 * np.pi)
            point = random.uniform(110, 170) * np.array([np.cos(angle), np.sin(angle)])
        epicentre, depth_km = PLANE.moved(*point), ground_km(PLACES, point[None])[0] + random.uniform(2, 40)
        places = epicentre.stations_km(KURIL_ARRAY)
        distances = np.hypot(*(places[:, :2] + random.normal(0, POSITION_KM, (9, 2))).T)
        travel_s = np.array([rays_to(own, depth_km, places[:, 2].copy(), distances)[:, TIME] for own in layers])
        stated_s = np.array([random.choice([0.02, 0.1], 9), random.choice([0.1, 0.5], 9)])
        times_s = random.normal(travel_s, np.hypot(stated_s, MODEL_ERROR * travel_s)) + random.normal(0, CLOCK_S, 9)
        times_s += (
            (random.random((2, 9)) < wrong_share) * random.choice([-1, 1], (2, 9)) * random.uniform(2, 10, (2, 9))
        )
        events[name] = [
            Pick(KURIL_ARRAY[k].site, phase, T0 + nanoseconds(times_s[row, k]), stated_s[row, k])
            for k in np.argsort(distances)[:nearest]
            for row, phase in enumerate("PS")
        ]
        truth[name] = epicentre.latitude, epicentre.longitude, depth_km
    return events, truth


def coverage(events, truth, **settings):
    """The percentages of events whose 68 % and 90 % ellipsoids hold the truth, and the median error in km."""
    squares, errors_km = [], []
    for name, event in Locator(STATIONS, OCEANIC_MODEL, InversionSettings(**settings)).locate_all(events).items():
        assert isinstance(event, Event)
        latitude, longitude, depth_km = truth[name]
        miss = np.append(Plane(event.latitude, event.longitude).to_km(latitude, longitude), depth_km - event.depth_km)
        squares.append(miss @ np.linalg.solve(np.array(event.covariance)[:3, :3], miss))
        errors_km.append(np.linalg.norm(miss))
    return *(100 * np.mean(squares < chi2.ppf(level, 3)) for level in (0.68, 0.9)), np.median(errors_km)
