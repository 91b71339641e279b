from dataclasses import replace

import numpy as np
import pytest
from pyproj import Geod

from daq.errors import InputError
from daq.stations import Station, StationTable
from daq.times import SECOND_NS, nanoseconds, parse_time
from detect.detection import Detection, Onset, StationState
from locate import Locator, NotLocatedError, Pick, VelocityModel
from locate.interpreter import Interpreter
from locate.settings import AssociationSettings, InversionSettings, MagnitudeSettings
from tests.support import T0

EARTH, SPEEDS = Geod(ellps="WGS84"), {"P": 6.0, "S": 3.5}
MODEL = VelocityModel([0], [6.0], [3.5])
# A ring of 15 km across the date line, on a sea floor at 3 km, and one station in its middle.
RING = [EARTH.fwd(179.99, -20, azimuth, 15_000) for azimuth in range(0, 360, 60)] + [(179.99, -20, 0)]
STATIONS = StationTable(Station("XX", f"S{k}", lat, lon, -3000) for k, (lon, lat, _) in enumerate(RING))
LOCATOR = Locator(STATIONS, MODEL, InversionSettings(model_error=0))


def picks_of(latitude, longitude, depth_km, origin_s=0.0, noise_s=0.0, seed=0):
    """Straight rays, worked out here and not by the locator."""
    random, picks = np.random.default_rng(seed), []
    for station in STATIONS:
        metres = EARTH.inv(longitude, latitude, station.longitude, station.latitude)[2]
        for phase, speed in SPEEDS.items():
            time_s = origin_s + np.hypot(metres / 1000, depth_km - 3) / speed + random.normal(0, noise_s)
            picks.append(Pick(station.site, phase, T0 + nanoseconds(time_s), noise_s or 0.05))
    return picks


@pytest.mark.parametrize("estimator", ["least-squares", "generalized", "minimum-variance"])
def test_exact_picks_give_the_source(estimator):
    event = Locator(STATIONS, MODEL, InversionSettings(estimator)).locate(picks_of(-20.03, -179.97, 11))
    assert (event.latitude, event.longitude) == pytest.approx((-20.03, -179.97), abs=1e-4)
    assert event.depth_km == pytest.approx(11, abs=0.01)
    assert (event.time_ns - T0) / SECOND_NS == pytest.approx(0, abs=2e-3)
    assert (event.rank, event.flags, event.quality) == (4, (), "A")


def test_the_covariance_is_the_scatter_of_noisy_locations():
    events = [LOCATOR.locate(picks_of(-20.05, 179.95, 12, noise_s=0.05, seed=seed)) for seed in range(150)]
    assert np.std([e.depth_km for e in events]) == pytest.approx(
        np.median([e.depth_error_km for e in events]), rel=0.15
    )
    north_km = np.median([np.sqrt(event.covariance[0][0]) for event in events])
    assert 110.7 * np.std([event.latitude for event in events]) == pytest.approx(north_km, rel=0.15)


def test_an_s_before_its_p_is_set_aside():
    picks = picks_of(-20.03, 179.95, 11)
    picks[1] = replace(picks[1], time_ns=picks[0].time_ns - SECOND_NS)
    event = LOCATOR.locate(picks)
    assert [arrival.pick for arrival in event.arrivals if not arrival.used] == [picks[1]]
    assert event.depth_km == pytest.approx(11, abs=0.05)


def test_a_shallow_source_is_never_put_in_the_water():
    events = [LOCATOR.locate(picks_of(-20.04, 179.95, 3.2, noise_s=0.1, seed=seed)) for seed in range(30)]
    at_floor = [event for event in events if event.depth_km < 3.000001]
    assert min(event.depth_km for event in events) > 2.999999
    assert at_floor
    assert all("depth_at_ground" in event.flags for event in at_floor)


def test_a_source_three_apertures_away_is_flagged_with_a_large_ellipse():
    event = LOCATOR.locate(picks_of(-20.95, 179.99, 15, noise_s=0.05))
    assert "outside_array" in event.flags
    assert event.latitude == pytest.approx(-20.95, abs=0.05)
    assert event.ellipse[0] > 4 * LOCATOR.locate(picks_of(-20, 179.99, 15)).ellipse[0]


def test_too_few_picks_and_unknown_stations_are_named():
    with pytest.raises(NotLocatedError, match="2 at 1 stations"):
        LOCATOR.locate(picks_of(-20, 180, 10)[:2])
    with pytest.raises(InputError, match=r"XX\.QD .* XX\.S0"):
        LOCATOR.locate([Pick("XX.QD", "P", T0, 0.1)])


def interpreted(picks, coda_s=3.0):
    onsets = tuple(
        Onset(p.site, "", "HHZ", p.time_ns, 0.05, 0.7 if p.phase == "P" else 0.3, 40, 10, 0, 1, coda_s, True, False)
        for p in sorted(picks, key=lambda pick: pick.time_ns)
    )
    span = T0 - 10 * SECOND_NS, T0 + 200 * SECOND_NS
    states = tuple(StationState(station.site, (span,), 1.0) for station in STATIONS)
    detection = Detection("d", 1, True, *span, *span, 1.0, (), states, onsets)
    return Interpreter(LOCATOR, AssociationSettings(), MagnitudeSettings()).interpret(detection)


def stray_picks(count, seed):
    random = np.random.default_rng(seed)
    return [Pick(f"XX.S{k % 7}", "PS"[k % 2], T0 + nanoseconds(random.uniform(0, 190)), 0.05) for k in range(count)]


def test_interleaved_earthquakes_are_told_apart_among_stray_onsets():
    picks = picks_of(-20.08, 179.95, 8, origin_s=20) + picks_of(-19.92, -179.95, 14, origin_s=21.5)
    first, second = interpreted(picks + stray_picks(20, seed=0)).events
    assert (first.latitude, second.latitude) == pytest.approx((-20.08, -19.92), abs=0.002)
    assert len(first.arrivals) == len(second.arrivals) == 14


def test_stray_onsets_alone_give_a_reason_and_no_event():
    outcome = interpreted(stray_picks(40, seed=1))
    assert (outcome.events, outcome.reason) == ((), "onsets that fit no one source")


def test_duration_magnitude_and_its_flag_inside_another_coda():
    def p_only(origin_s):
        return [pick for pick in picks_of(-20.03, 179.95, 11, origin_s) if pick.phase == "P"]

    (alone,) = interpreted(p_only(0), coda_s=100).events
    assert (alone.magnitude, alone.magnitude_type, alone.flags) == (2.9, "Md", ())
    assert "magnitude_lower_bound" in interpreted(p_only(0) + p_only(60), coda_s=100).events[1].flags


def test_picks_on_both_sides_of_a_leap_second_give_the_source():
    midnight_ns = parse_time("2017-01-01T00:00:00Z")
    picks = [replace(p, time_ns=p.time_ns - T0 + midnight_ns - 4 * SECOND_NS) for p in picks_of(-20.03, -179.97, 11)]
    picks = [
        replace(p, time_ns=p.time_ns - SECOND_NS * (p.time_ns >= midnight_ns))
        for p in picks
        if not 0 <= p.time_ns - midnight_ns < SECOND_NS
    ]
    assert min(p.time_ns for p in picks) < midnight_ns < max(p.time_ns for p in picks)
    event = LOCATOR.locate(picks)
    assert (event.depth_km, (event.time_ns - midnight_ns) / SECOND_NS) == pytest.approx((11, -4), abs=0.01)
