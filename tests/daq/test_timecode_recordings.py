"""Real receivers and tapes, and frames from other people's encoders."""

from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np
import pytest
import soundfile

from daq.errors import InputError
from tests.daq.codes import FORMS, PULSES, Track, decoded, joined, row_errors
from tests.support import rows


def heard(path, code="auto", **hints):
    """The decoded code, and each row's time and status under its seconds into the file."""
    samples, rate_hz = soundfile.read(path)
    found = decoded(samples, rate_hz, code, **hints)
    return found, [(row.position / rate_hz, row.time[:19], row.status) for row in found.rows()]


@pytest.mark.parametrize(
    ("name", "least"),
    [
        ("wwvb/real_clean_newyear", 118),
        ("wwvb/real_light_noise", 59),
        ("wwvb/real_noisy", 54),
        ("dcf77/real_1800s", 28),
        ("dcf77/real_480s_power_cut", 7),
        ("dcf77/real_443s_disabled", 7),
        ("dcf77/real_176s", 3),
        ("dcf77/real_101s", 2),
    ],
)
def test_real_radio_minutes_are_timed_and_none_wrongly(data, name, least):
    truth = {row["utc"][:19]: float(row["t_s"]) for row in rows(data / f"timecodes/{name}.truth.csv")}
    code, found = heard(data / f"timecodes/{name}.flac")
    assert code.layout.name == name.split("/")[0]
    assert all(abs(at_s - truth[time]) < 0.15 for at_s, time, _ in found)
    complete = list(truth)[: -1 if "wwvb" in name else None]
    assert len({time for _, time, _ in found} & set(complete)) >= least


@pytest.mark.parametrize("name", ["noisy", "very_noisy"])
def test_no_part_of_a_noisy_recording_gives_a_wrong_time(data, name):
    truth = {row["utc"][:19]: float(row["t_s"]) for row in rows(data / f"timecodes/wwvb/real_{name}.truth.csv")}
    samples, rate_hz = soundfile.read(data / f"timecodes/wwvb/real_{name}.flac")
    for start_s, length_s in ((0, 3600), (1300, 500), (2200, 900), (2900, 200)):
        try:
            code = decoded(samples[start_s * rate_hz :][: length_s * rate_hz], rate_hz, "wwvb")
        except InputError as error:
            assert "no readable wwvb" in str(error)
        else:
            assert all(abs(start_s + row.position / rate_hz - truth[row.time[:19]]) < 0.15 for row in code.rows())


@pytest.mark.parametrize("name", ["am_noyear", "am_1344_leap", "dcls_active_high", "dcls_active_low"])
def test_irig_b_audio_decodes_to_its_truth(data, name):
    _, found = heard(data / f"timecodes/irig_b/tg2_{name}.flac", year=1999 if "noyear" in name else None)
    truth = rows(data / f"timecodes/irig_b/tg2_{name}.truth.csv")
    for (at_s, time, status), row in zip(found, truth, strict=True):
        year = 1999 + (row["doy"] == "1") if "noyear" in name else 2000 + int(row["yy"])
        assert time == f"{datetime(year, 1, 1) + timedelta(int(row['doy']) - 1):%Y-%m-%d}T{row['time']}"
        assert at_s == pytest.approx(int(row["sample"]) / 8000, abs=1e-4)
        assert status == "decoded" or row["time"] == "23:59:60"


def test_wwv_is_found_under_its_programme(data):
    code, found = heard(data / "timecodes/wwv/tg2_wwv.flac")
    assert code.layout.name == "wwv"
    for (at_s, time, _), row in zip(found[:2], rows(data / "timecodes/wwv/tg2_wwv.truth.csv"), strict=True):
        assert (at_s, time) == (pytest.approx(int(row["sample"]) / 8000, abs=0.001), row["utc"][:19])


@pytest.mark.parametrize(("name", "sample", "status"), [("2s", 206, "decoded"), ("1s", 8, "unconfirmed")])
def test_the_apollo_tape_gives_launch_day(data, name, sample, status):
    _, found = heard(data / f"timecodes/irig_b/apollo_tape_{name}.flac", "irig-b", year=1969)
    assert found[0] == (pytest.approx(sample / 8000, abs=4 / 8000), "1969-07-16T14:50:42", status)


def generated(data, name):
    if name != "dcf77":
        return [tuple(row.values()) for row in rows(data / f"timecodes/{name.replace('-', '_')}/generated_frames.csv")]
    return [
        ((datetime.fromisoformat(row["utc_of_next_minute_mark"]) - timedelta(minutes=1)).isoformat(), row["bits"] + "-")
        for row in rows(data / "timecodes/dcf77/real_telegrams.csv")
    ]


@pytest.mark.parametrize("name", ["irig-h", "wwvb", "jjy", "msf", "dcf77"])
def test_frames_across_new_years_leap_seconds_and_zone_changes_decode_to_their_truth(data, name):
    frames = generated(data, name)
    times = [datetime.fromisoformat(time) for time, _ in frames]
    cuts = [k + 1 for k, (a, b) in enumerate(pairwise(times)) if b - a != timedelta(minutes=1)]
    for number, (first, stop) in enumerate(pairwise([0, *cuts, len(frames)])):
        symbols, starts = joined(frames[first:stop])
        track = Track(symbols, PULSES[name], 200, FORMS[number % 6], wow=0.01)
        code = decoded(track.samples, 200, name if number else "auto")
        errors = row_errors(code, track, starts)
        assert (code.layout.name, len(code.bases)) == (name, 1)
        assert errors.keys() == starts.keys()
        assert np.abs(list(errors.values())).max() < 0.004
        assert {row.status for row in code.rows()} == {"decoded"}


def test_a_year_that_disagrees_with_the_code_is_noticed(data):
    track = Track(joined(generated(data, "irig-h")[:8])[0], PULSES["irig-h"], 100)
    assert decoded(track.samples, 100, "irig-h", year=1986).other_year == 1987
    assert decoded(track.samples, 100, "irig-h", year=1987).other_year is None


def test_jjys_call_sign_does_not_break_the_lock(data):
    frames = generated(data, "jjy")[:10]
    frames = [(t.replace("T14:5", "T14:4"), s[:1] + "100" + s[4:37] + "10"[int(s[37])] + s[38:]) for t, s in frames]
    frames[5] = frames[5][0], frames[5][1][:40] + "1M01M10MMM111111" + frames[5][1][56:]
    symbols, starts = joined(frames)
    track = Track(symbols, PULSES["jjy"], 100)
    assert row_errors(decoded(track.samples, 100, "jjy"), track, starts).keys() == starts.keys()


def test_a_stray_pulse_in_dcf77s_gap_costs_nothing(data):
    symbols, starts = joined(generated(data, "dcf77")[:8])
    track = Track(symbols[:239] + "0" + symbols[240:], PULSES["dcf77"], 100)
    assert row_errors(decoded(track.samples, 100, "dcf77"), track, starts).keys() == starts.keys()
