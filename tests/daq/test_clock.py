import numpy as np
import pytest

from daq.clock import Clock
from daq.clock_files import read_clocks
from daq.errors import InputError
from daq.leaps import elapsed_ns, later_ns
from daq.times import DAY_NS, SECOND_NS, parse_time
from tests.support import T0, block, written

LEAP_NS = parse_time("2015-07-01T00:00:00Z")
SYNC = "type: {}\n2022-01-01T00:00:00Z 2022-01-01T00:00:00Z\n2022-01-11T00:00:01Z  2022-01-11T00:00:00Z # recovery\n"


def test_time_across_a_leap_second_is_a_second_longer():
    assert elapsed_ns(LEAP_NS - SECOND_NS, LEAP_NS + SECOND_NS) == 3 * SECOND_NS
    assert later_ns(LEAP_NS + SECOND_NS, -3 * SECOND_NS) == LEAP_NS - SECOND_NS
    assert elapsed_ns(parse_time("1972-01-01T00:00Z"), T0) - (T0 - parse_time("1972-01-01T00:00Z")) == 27 * SECOND_NS


def test_a_perfect_recorder_steps_at_the_leap_second_and_loses_no_sample():
    clock = Clock([LEAP_NS - 9 * DAY_NS, LEAP_NS + DAY_NS + SECOND_NS], [LEAP_NS - 9 * DAY_NS, LEAP_NS + DAY_NS])
    parts = list(clock.retimed(block(np.arange(1000), start_s=(LEAP_NS - T0) / 1e9 - 5)))
    assert [(p.start_ns - LEAP_NS, len(p), p.leap_second, p.correction_ns) for p in parts] == [
        (-5 * SECOND_NS, 400, False, 0),
        (-SECOND_NS, 200, True, 0),
        (0, 400, False, -SECOND_NS),
    ]


def test_outside_the_comparisons_the_nearest_offset_holds_and_is_flagged():
    clock = Clock([T0 - 2 * DAY_NS, T0 - DAY_NS], [T0 - 2 * DAY_NS, T0 - DAY_NS + SECOND_NS])
    [part] = clock.retimed(block(np.arange(10)))
    assert (part.start_ns, part.doubtful_time) == (T0 + SECOND_NS, True)


@pytest.mark.parametrize(
    ("text", "late_s"),
    [
        (SYNC.format("piecewise_linear"), 0.5),
        (SYNC.format(f"polynomial 0 0 {1 / 864_000**2}"), 0.25),
        (SYNC.format("piecewise_linear\n# Reference time   Instrument time"), -0.5),
    ],
)
def test_sync_files_give_their_drift(tmp_path, text, late_s):
    clock = read_clocks(written(tmp_path / "sync.txt", text), ["XX.A"])["XX.A"]
    middle_ns = parse_time("2022-01-06T00:00:00Z")
    assert (middle_ns - clock.to_reference(middle_ns)) / 1e9 == pytest.approx(late_s, abs=1e-5)


def test_a_sync_file_goes_to_the_station_in_its_name(tmp_path):
    sites = ["XX.S1", "XX.S11"]
    named = written(tmp_path / "clock_S1.txt", SYNC.format("cubic_spline"))
    assert list(read_clocks(named, sites)) == list(read_clocks(tmp_path, sites)) == ["XX.S1"]
    with pytest.raises(InputError, match="a sync file is for one station"):
        read_clocks(named.rename(tmp_path / "clock.txt"), sites)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SYNC.format("cubic"), "line 1: there is no method called 'cubic'"),
        (SYNC.format("polynomial 0 1e-7"), "line 3: the polynomial misses"),
        (SYNC.format("cubic_spline").replace("11T00:00:01", "12T00:00:01"), "line 3: the clock counts"),
        (SYNC.format("cubic_spline") + "2022-02-01\n", "line 4: '2022-02-01' is not two times"),
    ],
)
def test_a_faulty_sync_file_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read_clocks(written(tmp_path / "sync.txt", text), ["XX.A"])
