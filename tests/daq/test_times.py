import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.times import format_time, parse_time


@given(st.integers(-(4 * 10**15), 4 * 10**15))
def test_a_microsecond_survives_the_round_trip(microseconds):
    assert parse_time(format_time(microseconds * 1000)) == microseconds * 1000


@pytest.mark.parametrize(
    ("text", "time_ns"),
    [
        ("1969-12-31T23:59:59.123456Z", -876_544_000),
        ("1970-01-01 00:00:01", 10**9),
        ("1970-01-01T09:00:00.000000001+09:00", 1),
        ("1970-01-01T00:01", 60 * 10**9),
    ],
)
def test_iso_forms(text, time_ns):
    assert parse_time(text) == time_ns


@pytest.mark.parametrize("text", ["01/02/2024 10:00", "2024-02-30T00:00:00", "2024-02-01", "1643680980", ""])
def test_an_ambiguous_or_impossible_time_is_refused(text):
    with pytest.raises(ValueError):
        parse_time(text)
