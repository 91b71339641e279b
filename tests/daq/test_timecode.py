"""Simulated time codes: their forms, and the accidents that must never give a wrong time."""

import numpy as np
import pytest

from daq.errors import InputError
from daq.times import parse_time
from tests.daq.codes import FORMS, IRIG, Track, decoded, irig, row_errors

START = "1983-12-31T23:50:00"
SYMBOLS, STARTS = irig("irig-h", START, 24)


def read(track, **hints):
    return decoded(track.samples, 48_000, "irig-h", **{"year": 1983, "speed": 320} | hints)


def timing(code, track):
    """The worst error of any second that is not flagged, and the number of such seconds."""
    errors = []
    for base in code.bases:
        times_ns = np.arange(base.start_ns, base.end_ns, 10**9)
        errors += list(
            (track.slot_at(base.position(times_ns)) - (times_ns - parse_time(START)) / 1e9)[~base.doubtful(times_ns)]
        )
    return np.abs(errors).max(), len(errors)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("name", "slot_samples", "speed"), [("irig-h", 75, 640), ("irig-e", 48, 100), ("irig-b", 480, 1)]
)
def test_code_track_and_speed_are_found_in_every_form(name, slot_samples, speed, form):
    symbols, starts = irig(name, "1969-12-31T23:55:00" if name == "irig-h" else "1969-12-31T23:59:50", 12)
    track = Track(symbols, IRIG, slot_samples, form, wow=0.02)
    hiss = 0.1 * np.random.default_rng(1).standard_normal(len(track.samples))
    code = decoded(np.column_stack([track.samples, hiss]), 48_000, "auto", year=1969)
    assert (code.layout.name, code.track) == (name, 0)
    assert 48_000 / code.bases[0].rate_hz == pytest.approx(speed, rel=0.02)
    errors = row_errors(code, track, starts)
    assert errors.keys() == starts.keys()
    assert np.abs(list(errors.values())).max() < 0.004


@pytest.mark.parametrize("lost_s", [0.05, 1024 / 150, 1, 7, 10, 60, 93.4, 600])
def test_the_map_breaks_where_samples_are_lost(lost_s):
    track = Track(SYMBOLS, IRIG, 150, "sagging", wow=0.028)
    track.remove(437.3, 437.3 + lost_s)
    code = read(track)
    error_s, seconds = timing(code, track)
    assert len(code.bases) == 2
    assert error_s < 0.002
    assert seconds > 1440 - lost_s - (65 if lost_s % 60 == 0 else 20)


@pytest.mark.parametrize("length_s", [3, 15, 40, 200])
def test_a_dropout_is_crossed_and_flagged(length_s):
    track = Track(SYMBOLS, IRIG, 150, wow=0.028 if length_s <= 15 else 0)
    track.silence(598.6, 598.6 + length_s)
    code = read(track)
    error_s, seconds = timing(code, track)
    assert len(code.bases) == 1
    assert error_s < 0.002
    assert 1440 - length_s - 8 < seconds < 1440 - length_s
    assert {row.time[11:16]: row.status for row in code.rows()}["00:00"] == "flywheel"
    assert np.abs(list(row_errors(code, track, STARTS).values())).max() < 0.05


def test_frames_in_a_long_dropout_on_a_wowing_tape_get_no_row():
    track = Track(SYMBOLS, IRIG, 150, wow=0.028)
    track.silence(610, 790)
    errors = row_errors(read(track), track, STARTS)
    assert len(errors) == 21
    assert np.abs(list(errors.values())).max() < 0.002


@pytest.mark.parametrize("frames", [range(5, 9), range(3), range(21, 24)])
def test_a_bit_that_is_wrong_in_neighbouring_frames_is_not_believed(frames):
    symbols = list(SYMBOLS)
    for frame in frames:
        symbols[60 * frame + 31] = "1"  # two days later
    track = Track("".join(symbols), IRIG, 150)
    errors = row_errors(read(track), track, STARTS)
    assert len(errors) >= 24 - len(frames) - 2
    assert np.abs(list(errors.values())).max() < 0.002


def test_a_generator_that_has_stopped_counting_gives_no_time():
    with pytest.raises(InputError, match="no two frames agree"):
        read(Track(SYMBOLS[:60] * 12, IRIG, 150))


@pytest.mark.parametrize("colour", ["white", "red", "telegraph", "zeros"])
def test_noise_gives_no_time(colour):
    white = np.random.default_rng(2).standard_normal(60_000)
    smooth = np.convolve(white, np.hanning(25), "same")
    noise = {"white": white, "red": smooth, "telegraph": np.sign(smooth), "zeros": 0 * white}[colour]
    with pytest.raises(InputError, match="no readable time code"):
        decoded(noise, 50, "auto", year=1983)


def test_the_year_is_that_of_the_start_even_if_the_first_whole_frames_are_in_january():
    track = Track(SYMBOLS[575:], IRIG, 150)
    assert next(read(track).rows()).time == "1984-01-01T00:00:00.000000Z"


@pytest.mark.parametrize("start", ["1984-12-30T23:50:00", "1984-12-31T12:00:00"])
def test_day_366_is_refused_in_a_year_without_one(start):
    with pytest.raises(InputError, match="day 366, which 1983 did not have"):
        read(Track(irig("irig-h", start, 24)[0], IRIG, 150))


def test_what_was_seen_is_said():
    track = Track(SYMBOLS, IRIG, 150)
    with pytest.raises(InputError, match=r"day 365, 23:50:00, but carries no year"):
        read(track, year=None)
    with pytest.raises(InputError, match=r"no readable wwvb .* track 2 carries irig-h at about 32\d times"):
        decoded(np.column_stack([0 * track.samples, track.samples]), 48_000, "wwvb", track=0)


def test_local_time_and_a_receivers_delay_are_taken_off():
    row = next(read(Track(SYMBOLS, IRIG, 150), utc_offset_h=9, delay_s=0.022).rows())
    assert row.time == "1983-12-31T14:50:00.022000Z"


@pytest.mark.parametrize(("length_s", "shift_s"), [(150, 0), (150, 0.29), (25, 0.4), (45, 3)])
def test_a_piece_of_another_recording_does_not_get_this_ones_time(length_s, shift_s):
    track, other = Track(SYMBOLS, IRIG, 150), Track(irig("irig-h", "1983-03-17T11:23:00", 24)[0], IRIG, 150)
    piece = (track.slots > 500.9) & (track.slots < 500.9 + length_s)
    track.samples[piece] = np.roll(other.samples, round(150 * shift_s))[piece]
    track.slots[piece] = np.inf
    error_s, seconds = timing(read(track), track)
    assert error_s < 0.002
    assert seconds > 1440 - length_s - 125


def test_a_frame_that_may_lie_across_a_jump_of_a_whole_day_is_not_called_decoded():
    track = Track(SYMBOLS[:325] + irig("irig-h", "1983-12-28T23:50:00", 9)[0][325:], IRIG, 150)
    assert [row.status for row in read(track).rows() if row.time[11:16] == "23:55"] == ["unconfirmed"]


@pytest.mark.parametrize("speed", [312, 322.6, 328, 320.4])
def test_edges_sharper_than_a_sample_are_no_splices(speed):
    slots = np.arange(0, 1440, speed / 48_000)
    widths = np.array([IRIG[symbol][0][1] for symbol in SYMBOLS])
    code = decoded(slots % 1 < widths[slots.astype(int)], 48_000, "irig-h", year=1983)
    assert (len(code.bases), len(list(code.rows()))) == (1, 24)


@pytest.mark.parametrize(("form", "slot_samples"), [("inverted", 150), ("plain", 75)])
def test_a_second_recording_may_differ_in_polarity_or_speed(form, slot_samples):
    samples = np.append(Track(SYMBOLS[:720], IRIG, 150).samples, Track(SYMBOLS[720:], IRIG, slot_samples, form).samples)
    assert [row.time[:19] for row in decoded(samples, 48_000, "auto", year=1983).rows()] == list(STARTS)


def test_an_empty_year_field_is_no_year_at_new_year_either():
    assert read(Track(SYMBOLS, IRIG, 150)).other_year is None
