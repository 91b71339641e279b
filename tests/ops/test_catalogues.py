"""Real arrays' catalogues and single stations' picks, with default settings."""

import numpy as np
import obspy
import pytest

from daq.stations import read_stations
from daq.tables import write_table
from daq.times import format_time, parse_time
from locate.geometry import aperture_km, plane_about
from tests.support import peak_megabytes, rows, seisdeck, tables, written


def processed(waveforms, network, out, stations="stations.csv"):
    seisdeck("process", waveforms, "--stations", network / stations, "--model", network / "model.csv", "--out", out)
    return out / "catalog.csv"


def check(result, least):
    assert result["matched"] >= least
    assert result["doubled"] <= result["found"] / 20


def check_scrambled(score, network, folder, found):
    score("scramble", network / "waveforms", folder / "scrambled")
    assert len(rows(processed(folder / "scrambled", network, folder / "false"))) <= 0.05 * found


def test_a_dike_intrusion_in_little_memory(data, score, tmp_path):
    network = data / "networks/iceland_dike"
    assert peak_megabytes("process", network / "waveforms", *tables(network), "--out", tmp_path) < 500
    result = score("catalog", tmp_path / "catalog.csv", network / "catalog.csv", 1.5, 3)
    check(result, 23)
    check_scrambled(score, network, tmp_path, result["found"])


def test_a_pyrenean_sequence_with_local_magnitudes(data, score, tmp_path):
    network = data / "networks/pyrenees_andorra"
    catalog = processed(network / "waveforms", network, tmp_path, "stations.xml")
    result = score("catalog", catalog, network / "catalog.csv", 2, 8)
    check(result, 6)
    assert score("catalog", catalog, network / "peer_phasenet_pyocto.csv", 2, 8)["matched"] >= 13
    largest = max(rows(catalog), key=lambda row: float(row["magnitude"]))
    assert (float(largest["magnitude"]), largest["magnitude_type"]) == (pytest.approx(3.5, abs=0.3), "ML")
    seisdeck("locate", tmp_path / "picks.csv", *tables(network), "--out", tmp_path / "again")
    [again] = (row for row in rows(tmp_path / "again/catalog.csv") if row["event_id"] == largest["event_id"])
    assert float(again["magnitude"]) == pytest.approx(float(largest["magnitude"]), abs=0.02)
    check_scrambled(score, network, tmp_path, result["found"])


@pytest.mark.long
def test_aftershocks_on_verticals_of_two_gains(data, score, tmp_path):
    """The aim is 30. Most of the references that are missed are placed by wrong picks."""
    network = data / "networks/nepal_gorkha"
    result = score("catalog", processed(network / "waveforms", network, tmp_path), network / "catalog.csv", 5, 30)
    check(result, 26)
    check_scrambled(score, network, tmp_path, result["found"])


def test_short_event_files_from_the_alpine_fault(data, score, tmp_path):
    network = data / "networks/nz_alpine"
    check(score("catalog", processed(network / "waveforms", network, tmp_path), network / "catalog.csv", 1.5, 5), 32)


def test_an_earthquake_under_the_sea_floor(data, tmp_path):
    network = data / "networks/mayotte_obs"
    model = "depth_km,vp_km_s,vs_km_s\n0,3.5,2.0\n6,5.0,2.9\n10,6.7,3.8\n17,7.1,4.1\n17,7.9,4.5\n80,8.1,4.6\n"
    given = "--stations", network / "stations.xml", "--model", written(tmp_path / "model.csv", model)
    seisdeck("process", network / "waveforms", *given, "--out", tmp_path / "out")
    *earlier, main = rows(tmp_path / "out/catalog.csv")
    assert len(earlier) <= 2  # and nothing follows it, though its conversions and echoes do
    assert parse_time(main["time"]) == pytest.approx(parse_time("2019-06-29T06:10:11Z"), abs=1.5e9)
    picks = [row for row in rows(tmp_path / "out/picks.csv") if row["event_id"] == main["event_id"]]
    on_floor = {row["station"] for row in rows(network / "stations.csv") if float(row["elevation_m"]) < 0}
    assert len({row["station"] for row in picks if row["phase"] == "P" and not row["set_aside"]} & on_floor) >= 9


@pytest.mark.parametrize(
    ("name", "width_km", "rate_hz", "reference", "within", "least"),
    [
        ("iceland_dike", 2, 1000, "catalog.csv", (1.5, 3), 23),
        ("pyrenees_andorra", 300, 50, "peer_phasenet_pyocto.csv", (2, 8), 13),
    ],
)
def test_the_defaults_follow_an_array_that_is_rescaled(
    data, score, tmp_path, name, width_km, rate_hz, reference, within, least
):
    network, slower = data / "networks" / name, 100 / rate_hz
    stations, stream = list(read_stations(network / "stations.csv")), obspy.read(network / "waveforms/*")
    wider, start_ns = width_km / aperture_km(stations), min(trace.stats.starttime.ns for trace in stream)
    for trace in stream:
        trace.stats.starttime = obspy.UTCDateTime(ns=start_ns + round(slower * (trace.stats.starttime.ns - start_ns)))
        trace.stats.sampling_rate = rate_hz
    stream.write(tmp_path / "waveforms", format="MSEED")
    centre = plane_about(stations)
    changes = {  # it is moved to the equator, where a map stretches evenly
        "latitude": lambda text: wider * (float(text) - centre.latitude),
        "longitude": lambda text: wider * (float(text) - centre.longitude) * np.cos(np.radians(centre.latitude)),
        "time": lambda text: format_time(start_ns + round(slower * (parse_time(text) - start_ns))),
        **dict.fromkeys(("elevation_m", "depth_km", "top_km"), lambda text: wider * float(text)),
        **dict.fromkeys(("vp_km_s", "vs_km_s"), lambda text: wider / slower * float(text)),
    }
    for file in ("stations.csv", "model.csv", reference):
        table = [{key: changes.get(key, str)(text) for key, text in row.items()} for row in rows(network / file)]
        write_table(tmp_path / file, list(table[0]), (row.values() for row in table))
    catalog = processed(tmp_path / "waveforms", tmp_path, tmp_path / "out")
    check(score("catalog", catalog, tmp_path / reference, within[0] * slower, within[1] * wider), least)


@pytest.mark.parametrize(("name", "least_p"), [("california", 0.87), ("ocean_bottom", 0.89)])
def test_picks_at_single_stations_and_their_uncertainties(data, score, tmp_path, name, least_p):
    """The aim for P in California is 0.89. Five windows in its hundred show no arrival."""
    folder, out = data / "onsets" / name, tmp_path / "picks.csv"
    seisdeck("pick", folder / "waveforms", "--out", out)
    result = score("picks", out, folder / "picks.csv")
    assert result["P"]["recall"] >= least_p
    assert result["S"]["recall"] >= 0.8
    assert max(each["picks_per_reference"] for each in result.values()) <= 1.5
    pairs = [
        (found, true, abs(parse_time(found["time"]) - parse_time(true["time"])) / 1e9)
        for true in rows(folder / "picks.csv")
        for found in rows(out)
        if (found["station"], found["phase"]) == (true["station"], true["phase"])
    ]
    pairs = [pair for pair in pairs if pair[2] < 1]
    assert 0.6 < np.mean([error_s < float(found["uncertainty_s"]) for found, _, error_s in pairs]) < 0.8
    if name == "california":
        signs = [int(f["polarity"] or 0) * {"U": 1, "D": -1}.get(true["polarity"], 0) for f, true, _ in pairs]
        assert signs.count(1) >= max(45, 5 * signs.count(-1))


def test_sea_floor_noise_gives_hardly_a_pick(data, tmp_path):
    seisdeck("pick", data / "onsets/ocean_bottom/noise", "--out", tmp_path / "picks.csv")
    assert len(rows(tmp_path / "picks.csv")) <= 5
