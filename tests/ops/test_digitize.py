import hashlib
import json
import subprocess

import numpy as np
import obspy
import pytest
import soundfile
from obspy.io.mseed.util import get_flags

from tests.daq.codes import HOME_BUILT, IRIG, Track, home_built, irig
from tests.daq.test_layouts import EXAMPLE
from tests.support import SEISDECK, archive, rows, seisdeck, wait_until, written

HEADER = "file,network,station,tracks,code,year,speed\n"


def hiss(path):
    soundfile.write(path, 0.1 * np.random.default_rng(0).standard_normal((200_000, 2)), 48_000)
    return f"{path.name},XX,BAD,EHZ time,irig-h,1983,320\n"


def reports(out):
    return {report["station"]: report for report in (json.loads(p.read_text()) for p in out.glob("tapes/*.json"))}


def tone(seconds):
    return 0.5 * np.sin(2 * np.pi * 1.3 * seconds)


def digitized(folder, signals, track, row, header=HEADER, name="tape.wav"):
    soundfile.write(folder / name, np.column_stack([*signals, track.samples]), 48_000, "PCM_24")
    return seisdeck(
        "digitize", "--tapes", written(folder / "tapes.csv", f"{header}{name},XX,A,{row}\n"), "--out", folder
    )


def misfit(trace, start, seconds=0):
    """Of a digitized tone, as the error of timing that would explain it."""
    expected = tone(trace.times(reftime=obspy.UTCDateTime(start)) + seconds)
    return np.abs(trace.data / 2**23 - expected)[30:-30].max() / (0.5 * 2 * np.pi * 1.3)


def test_a_tape_with_no_code_is_refused(tmp_path):
    sheet = written(tmp_path / "tapes.csv", HEADER + hiss(tmp_path / "blank.wav"))
    address, message = seisdeck("digitize", "--tapes", sheet, "--out", tmp_path, status=2).stderr.splitlines()
    assert address.startswith("monitor at http://127.0.0.1:")
    assert "blank.wav: no readable irig-h time code on track 2" in message


def test_a_bad_tape_stops_no_other_and_a_rerun_changes_nothing(simulation, tmp_path):
    good, out = f"{simulation}/tapes/SE.flac,XX,SE,ELZ EHZ EH1 time,irig-h,1983,320\n", tmp_path / "out"
    sheet = written(tmp_path / "tapes.csv", HEADER + hiss(tmp_path / "blank.wav") + good)
    done = seisdeck("digitize", "--tapes", sheet, "--out", out, status=1)
    assert "blank.wav: no readable" in done.stderr
    assert "1 of 2 tapes" in done.stdout
    bad, report = reports(out)["XX.BAD"], reports(out)["XX.SE"]
    assert "no readable" in bad["error"]
    assert (
        report["provenance"]["capture_sha256"]
        == hashlib.sha256((simulation / "tapes/SE.flac").read_bytes()).hexdigest()
    )
    assert report["gains"][0]["ratio"] == pytest.approx(10**1.5, rel=0.01)
    assert len(report["stretches"][0]["dropouts"]) == len(list(out.glob("tapes/*.png"))) == 2
    first = archive(out)
    assert len(first) == 3
    (out / next(iter(first))).unlink()
    seisdeck("digitize", "--tapes", sheet, "--out", out, status=1)
    assert archive(out) == first


def test_after_a_kill_the_same_command_gives_the_same_archive(simulation, tmp_path):
    sheet = (simulation / "tapes.csv").read_text().replace("tapes/", f"{simulation}/tapes/").splitlines(True)[:4]
    command = (
        "digitize",
        "--tapes",
        written(tmp_path / "tapes.csv", "".join(sheet)),
        "--clock",
        simulation / "clock.csv",
    )
    seisdeck(*command, "--out", tmp_path / "whole")
    out = tmp_path / "killed"
    with subprocess.Popen([SEISDECK, *command, "--out", out], stderr=subprocess.DEVNULL) as run:
        wait_until(lambda: any(out.glob("tapes/[!.]*.json")) and any(out.glob(".archive-staging/*/XX.S9.*")))
        run.kill()
    [(first, finished_ns)] = [(path, path.stat().st_mtime_ns) for path in out.glob("tapes/[!.]*.json")]
    seisdeck(*command, "--out", out)
    assert archive(out) == archive(tmp_path / "whole")
    assert first.stat().st_mtime_ns == finished_ns


def test_a_corrected_year_moves_the_tape_and_leaves_no_copy(simulation, tmp_path):
    for year in (1982, 1983):
        row = f"{simulation}/tapes/SE.flac,XX,SE,- EHZ - time,irig-h,{year},320\n"
        seisdeck("digitize", "--tapes", written(tmp_path / "tapes.csv", HEADER + row), "--out", tmp_path / "out")
    assert [path.name for path in archive(tmp_path / "out")] == ["XX.SE..EHZ.D.1983.195"]


def test_skew_delay_a_slip_and_clipping_with_a_home_built_code(tmp_path):
    start = "1983-07-14T12:00:00"
    track = Track(home_built(start, 20, generator=7)[0], HOME_BUILT, 75, wow=0.02)
    track.remove(500.3, 500.3 + 1024 / 75)
    seconds = track.slots / 2 + 0.05
    header, row = "file,network,station,tracks,code,year,skew_ms,delay_s,utc_offset_h\n", "EHZ EHN EHE time"
    signals = tone(seconds + 0.002), tone(seconds - 0.01), np.clip(3 * tone(seconds), -1, 1)
    done = digitized(tmp_path, signals, track, f"{row},{EXAMPLE},1983,0 12 0 2,0.05,9", header)
    traces = obspy.read(tmp_path / "archive/*/*/*/EH[ZN].D/*")
    assert len(traces) == 4
    assert max(misfit(trace, "1983-07-14T03:00:00") for trace in traces) < 0.001
    report = reports(tmp_path)["XX.A"]
    assert report["jumps"][0]["lost_samples"] == pytest.approx(1024, abs=30)
    assert [track["share"] for track in report["clipping"]] == pytest.approx([0, 0, 0.536, 0], abs=0.005)
    assert report["stretches"][0]["generator"] == 7
    assert "a slip of the sound card" in done.stderr
    assert "track 3 (EHE) clips" in done.stderr


def test_a_leap_second_is_flagged_in_the_old_day_and_no_sample_is_lost(tmp_path):
    before, after = irig("irig-h", "1987-12-31T23:55:00", 5)[0], irig("irig-h", "1988-01-01T00:00:00", 5)[0]
    track = Track(f"{before}M{after}", IRIG, 150)
    digitized(tmp_path, [tone(track.slots)], track, "EHZ time,,1987,")
    old, new = sorted(tmp_path.glob("archive/*/*/*/*/*"))
    [last], [first] = obspy.read(old), obspy.read(new)
    assert (last.stats.npts, first.stats.starttime) == (30_100, obspy.UTCDateTime(1988, 1, 1))
    assert max(misfit(last, "1987-12-31T23:55:00"), misfit(first, "1987-12-31T23:55:00", seconds=1)) < 0.001
    assert get_flags(old)["activity_flags_counts"]["positive_leap"] == 1


def test_damage_within_a_flac_file_costs_only_the_damaged_part(tmp_path):
    track = Track(irig("irig-h", "1983-07-14T03:00:00", 20)[0], IRIG, 150)
    digitized(tmp_path, [tone(track.slots)], track, "EHZ time,,1983,", name="tape.flac")
    with (tmp_path / "tape.flac").open("r+b") as file:
        file.seek(300_000)
        file.write(bytes(500))
    assert "the audio is damaged" in seisdeck("digitize", "--tapes", tmp_path / "tapes.csv", "--out", tmp_path).stderr
    [stretch] = reports(tmp_path)["XX.A"]["stretches"]
    assert (stretch["start"][11:19], stretch["end"][11:16]) == ("03:00:00", "03:19")
    assert 20 < stretch["flywheel_s"] < 100


def test_two_passes_keep_the_scheduled_windows_of_every_tape(simulation, tmp_path):
    tapes = "--tapes", simulation / "tapes.csv", "--clock", simulation / "clock.csv", "--out", tmp_path
    config = written(
        tmp_path / "config.toml", '[trigger]\npreset = "cassette"\n[cross_reference]\npre_s = 5\npost_s = 5'
    )
    seisdeck("detect", *tapes, "--config", config)
    assert not list(tmp_path.rglob("*.D"))
    assert all(row["tape"] == f"tapes/{row['station']}.flac" for row in rows(tmp_path / "triggers.csv"))
    schedule = [(obspy.UTCDateTime(row["start"]), float(row["length_s"])) for row in rows(tmp_path / "schedule.csv")]
    assert 0 < sum(length_s for _, length_s in schedule) < 450
    seisdeck("digitize", *tapes, "--schedule", tmp_path / "schedule.csv")
    kept = obspy.read(tmp_path / "archive/*/*/*/EHZ.D/*").sort()
    for trace, (start, length_s) in zip(kept, 9 * schedule, strict=True):
        assert (trace.stats.starttime - start, trace.stats.npts / 100) == pytest.approx((0, length_s), abs=0.011)


def test_the_timecode_command_lists_frames_and_draws_an_unknown_code(tmp_path):
    track = Track(home_built("1983-07-14T03:00:00", 6, generator=7)[0], HOME_BUILT, 75)
    soundfile.write(capture := tmp_path / "tape.wav", track.samples, 48_000)
    done = seisdeck("timecode", capture, "--plot", tmp_path / "fold.png", status=2)
    assert "track 1 has pulses every 1.5" in done.stderr
    assert (tmp_path / "fold.png").stat().st_size > 10_000
    done = seisdeck("timecode", capture, "--code", EXAMPLE, "--year", 1983)
    header, _, second, *_ = (line.split(",") for line in done.stdout.splitlines())
    assert header == ["file_time_s", "time", "status"]
    assert (float(second[0]), *second[1:]) == (
        pytest.approx(61.37 * 75 / 48_000, abs=5e-6),
        "1983-07-14T03:00:30.000000Z",
        "decoded",
    )
    assert "played at 320 times, generator 7" in done.stderr
