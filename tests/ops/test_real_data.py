"""The whole path on real recordings, with default settings."""

import obspy
import pytest
from obspy.io.quakeml.core import _validate

from tests.support import rows, seisdeck, tables


@pytest.mark.long
def test_seven_tapes_give_a_timed_archive_and_a_catalogue(data, score, tmp_path):
    network, tapes = data / "networks/pyrenees_andorra", data / "tapes"
    seisdeck(
        "process", "--tapes", tapes / "tapes.csv", "--clock", tapes / "clock.csv", *tables(network), "--out", tmp_path
    )
    timing = score("timing", tmp_path / "archive", network / "waveforms")
    assert (timing["stations"], timing["mistimed"]) == (7, 0)
    assert timing["recovered"] >= 0.98
    assert timing["p99_ms"] <= 2
    assert score("catalog", tmp_path / "catalog.csv", network / "catalog.csv", 2, 8)["matched"] >= 6
    assert all(row["tape"] == f"{row['station']}.flac" for row in rows(tmp_path / "triggers.csv"))


def test_sea_floor_picks_are_all_located_and_exported(data, tmp_path):
    picks = data / "picks/axial_obs"
    seisdeck("locate", picks / "picks.csv", *tables(picks), "--out", tmp_path)
    seisdeck("export", tmp_path, "--format", "quakeml", "--out", tmp_path / "events.xml")
    assert _validate(str(tmp_path / "events.xml"))
    located, exported = rows(tmp_path / "catalog.csv"), obspy.read_events(tmp_path / "events.xml")
    assert len(located) == len({event.resource_id.id for event in exported}) == 519
    for row, origin in zip(located, (event.preferred_origin() for event in exported), strict=True):
        assert origin.time == obspy.UTCDateTime(row["time"])
        assert origin.depth == pytest.approx(1000 * float(row["depth_km"]), abs=0.1)
        assert origin.depth_errors.uncertainty == pytest.approx(1000 * float(row["depth_error_km"]), abs=0.1)
