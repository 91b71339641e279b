"""Events per CPU second on real picks, with kernels warm and tables built, beside SciPy's least squares."""

import os
import sys
import time
from collections.abc import Sequence
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.optimize import least_squares
from timing import cpu_s

from daq import StationTable, read_stations
from locate import InversionSettings, Locator, Pick, VelocityModel, read_model
from locate.geometry import Plane
from locate.rays import DEPTH_SLOWNESS, SLOWNESS, TIME, rays_to
from ops.formats.pick_files import read_picks

HYPOINVERSE = {"axial_obs": 3350, "calaveras": 1130}  # as measured apart, start-up and files included


def with_scipy(picks: Sequence[Pick], stations: StationTable, model: VelocityModel) -> object:
    """The plain problem, with exact rays and their derivatives, from one start under the first station."""
    sites = [station for pick in picks if (station := stations.find(pick.site))]
    times_s = np.array([pick.time_ns - picks[0].time_ns for pick in picks]) / 1e9
    first, sigmas = sites[int(np.argmin(times_s))], np.array([pick.uncertainty_s for pick in picks])
    places, top_km = Plane(first.latitude, first.longitude).stations_km(sites), min(s.depth_km for s in stations)
    phases = [(model.layers(phase), np.array([pick.phase == phase for pick in picks])) for phase in "PS"]
    jacobian = np.ones((len(picks), 4))

    def residuals(x: np.ndarray) -> np.ndarray:
        offsets, rays = x[:2] - places[:, :2], np.empty((len(picks), 3))
        distances = np.hypot(*offsets.T) + 1e-9
        for layers, own in phases:
            rays[own] = rays_to(layers, x[2], places[own, 2], distances[own])
        jacobian[:, :2], jacobian[:, 2] = offsets * (rays[:, SLOWNESS] / distances)[:, None], rays[:, DEPTH_SLOWNESS]
        return (x[3] + rays[:, TIME] - times_s) / sigmas

    start, bounds = [0.1, 0.1, top_km + 3, times_s.min() - 1], ([-np.inf, -np.inf, top_km, -np.inf], np.inf)
    return least_squares(residuals, start, lambda x: jacobian / sigmas[:, None], bounds, ftol=1e-4)


def compare(folder: Path) -> None:
    stations, model = read_stations(folder / "stations.csv"), read_model(folder / "model.csv")
    events = read_picks([folder / "picks.csv"], stations).events
    one = next(iter(events.values()))
    Locator(stations, model).locate(one)
    with_scipy(one, stations, model)
    peer = len(events) / cpu_s(lambda: [with_scipy(picks, stations, model) for picks in events.values()])
    print(f"Locate the {len(events)} events of {folder.name} (HYPOINVERSE: {HYPOINVERSE[folder.name]} a CPU second)")
    print(f"  {'SciPy least_squares':<24}{peer:8.0f} a CPU second")
    for name, settings in (("seisdeck --plain", InversionSettings(plain=True)), ("seisdeck", InversionSettings())):
        started = time.process_time()
        locator = Locator(stations, model, settings)
        locator.locate(one)
        build_s = time.process_time() - started
        rate = len(events) / cpu_s(lambda locator=locator: locator.locate_all(events), repeats=5)
        print(f"  {name:<24}{rate:8.0f} a CPU second{rate / peer:8.1f} times SciPy; tables {build_s:.2f} s", flush=True)


if __name__ == "__main__":
    if not os.environ.get("SEISDECK_DATA"):
        print("The locator's benchmark is skipped: SEISDECK_DATA does not name the folder of real recordings.")
        sys.exit()
    for name in HYPOINVERSE:
        compare(Path(os.environ["SEISDECK_DATA"]) / "picks" / name)
