"""Whether the stated errors are true."""

from dataclasses import replace

import numpy as np
import pytest

from locate import InversionSettings, Locator, Prior
from locate.geometry import Plane
from locate.rays import DEPTH_SLOWNESS, SLOWNESS, TIME, rays_to
from ops.simulate.scene import OCEANIC_MODEL
from tests.locate.trials import CLOCK_S, POSITION_KM, STATIONS, coverage, simulated


@pytest.mark.parametrize("case", [{}, {"nearest": 3}, {"outside": True}, {"wrong_share": 0.1}], ids=str)
def test_the_confidence_regions_hold_the_truth_as_often_as_they_say(case):
    in_68, in_90, error_km = coverage(*simulated(2000, **case))
    print(f"{case}: {in_68:.1f} %, {in_90:.1f} %, median error {error_km:.1f} km")
    assert (in_68, in_90) == pytest.approx((68, 90), abs=3)


def test_two_stations_give_a_large_region_that_errs_on_the_safe_side():
    in_68, in_90, _ = coverage(*simulated(300, nearest=2))
    assert in_68 > 65
    assert in_90 > 87


@pytest.mark.parametrize("estimator", ["least-squares", "generalized", "minimum-variance"])
def test_covariance_resolution_and_rank_are_those_of_the_singular_values(estimator):
    picks = next(iter(simulated(1, seed=4)[0].values()))
    sigma = np.array([25, 25, 0.3, 5])
    prior = Prior(
        depth_km=Locator(STATIONS, OCEANIC_MODEL).locate(picks).depth_km,
        epicentre_error_km=25,
        depth_error_km=0.3,
        time_error_s=5,
    )
    event = Locator(STATIONS, OCEANIC_MODEL, InversionSettings(estimator, prior=prior)).locate(picks)
    assert all(arrival.weight == 1 for arrival in event.arrivals)
    places = Plane(event.latitude, event.longitude).stations_km([STATIONS.find(pick.site) for pick in picks])
    distances = np.hypot(places[:, 0], places[:, 1])
    rays = np.concatenate(
        [
            rays_to(OCEANIC_MODEL.layers(p.phase), event.depth_km, places[[k], 2], distances[[k]])
            for k, p in enumerate(picks)
        ]
    )
    design = np.column_stack(
        [-places[:, :2] * (rays[:, SLOWNESS] / distances)[:, None], rays[:, DEPTH_SLOWNESS], np.ones(len(picks))]
    )
    same = np.array([[a.site == b.site for a in picks] for b in picks])
    data = same * (CLOCK_S**2 + POSITION_KM**2 * np.outer(rays[:, SLOWNESS], rays[:, SLOWNESS]))
    data += np.diag([pick.uncertainty_s**2 for pick in picks] + (0.01 * rays[:, TIME]) ** 2)
    _, singular, axes = np.linalg.svd(np.linalg.solve(np.linalg.cholesky(data), design) * sigma)
    resolved, variances = {
        "least-squares": (np.ones(4), singular**-2),
        "generalized": (singular >= 1, np.maximum(singular, 1) ** -2),
        "minimum-variance": (singular**2 / (singular**2 + 1), 1 / (singular**2 + 1)),
    }[estimator]
    expected = (axes.T * variances @ axes) * np.outer(sigma, sigma)
    assert event.rank == np.sum(singular >= 1) == 3
    assert event.resolution == pytest.approx(resolved @ axes**2, abs=0.005)
    scale = np.sqrt(np.outer(np.diag(expected), np.diag(expected)))
    assert event.covariance / scale == pytest.approx(expected / scale, abs=0.02)
    assert [axis[0] for axis in event.ellipsoid] == pytest.approx(
        np.sqrt(np.linalg.eigvalsh(expected[:3, :3]))[::-1], rel=0.02
    )
    assert ("depth_from_prior" in event.flags) == (estimator != "least-squares")


def test_the_steps_shrink_from_the_prior_until_the_region_is_steady():
    picks = next(iter(simulated(1, seed=4)[0].values()))
    event = Locator(STATIONS, OCEANIC_MODEL).locate([replace(pick, uncertainty_s=0.2) for pick in picks])
    prior, first, *_, last = event.steps
    assert (prior.major_km, prior.depth_error_km) == (25, 20)
    assert first.contraction < 1e-5
    assert last.contraction == pytest.approx(1, abs=0.02)
    assert (last.major_km, last.minor_km, last.azimuth_deg) == pytest.approx(event.ellipse, rel=0.02)
