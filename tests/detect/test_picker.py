"""The picker's kernels against their plain statements, and what is read off an onset."""

from importlib.resources import files

import numpy as np
import obspy
import pytest
from scipy.signal import sosfilt

from daq.blocks import Block, Channel
from daq.sensors import sensors_of
from daq.stations import read_stations
from daq.times import SECOND_NS
from detect import Candidate, Record
from detect.bands import BANDS_HZ, Grid, band_energies, features, over_noise
from detect.filters import band_sections
from detect.network import LAYERS, onset_chances, trained_network
from detect.readings import read_onsets
from detect.wood_anderson import WoodAnderson
from tests.detect.signals import trace
from tests.support import T0, block, written


def test_band_energies_are_mean_squares_of_the_filtered_trace():
    samples, grid = trace(20, (10, 30, 1)), Grid(T0, 40_000_000, 500)
    energies = band_energies([block(samples)], grid, 1)
    for band, (low_hz, high_hz) in enumerate(BANDS_HZ):
        passed = sosfilt(np.insert(band_sections(low_hz, high_hz, 100.0), 3, 1, axis=1), samples - samples[0])
        slope = np.diff(passed, prepend=0) / (2 * np.sin(np.pi * np.sqrt(low_hz * high_hz) / 100))
        plain = (passed**2 + slope**2 * (high_hz < 25)).reshape(-1, 4).mean(axis=1)
        assert energies[25:, band] == pytest.approx(plain[25:], rel=1e-9)
    assert not energies[:25].any()


def test_the_features_are_their_plain_statement():
    ratios = np.exp(np.random.default_rng(0).standard_normal((2, 128, 8), np.float32))
    ratios[0, 40:60] = ratios[1, 50:70] = ratios[:, :, 5] = 0
    plain, counts = np.zeros((128, 34)), (ratios > 0).sum(axis=0)
    sizes = np.log(ratios.sum(axis=0) / np.maximum(counts, 1) + 0.02)
    for band in range(8):
        recent = run = 0
        for cell in range(128):
            if run := min(run + 1, 25) * bool(counts[cell, band]):
                recent += (sizes[cell, band] - recent) / run
                plain[cell, [17 + band, 25 + band, 33]] = sizes[cell, band] / 4, (sizes[cell, band] - recent) / 2, 1
    assert features([], list(ratios), 128) == pytest.approx(plain, abs=1e-5)


def test_the_noise_is_the_lower_quartile_of_the_strides_around():
    energies = np.exp(3 * np.random.default_rng(0).standard_normal((40 * 64, 8)))
    energies[640:1280] = 0
    means = energies.reshape(40, 64, 8).mean(axis=1)
    for stride in (0, 5, 20, 24, 39):
        near = means[max(stride - 13, 0) : stride + 3]
        near, last = np.sort(near[near[:, 0] > 0], axis=0), 64 * stride + 63
        assert over_noise(energies)[last] == pytest.approx(energies[last] / near[(len(near) - 1) // 4], rel=1e-5)


@pytest.mark.parametrize("cells", [64, 448])
def test_the_network_is_the_convolutions_that_it_states(cells):
    weights = dict(np.load(files("detect") / "network.npz"))

    def layer(name, values, floor=0.0):
        taps = weights[f"{name}.weight"].astype(float)
        padded = np.pad(np.maximum(values, floor), ((len(taps) // 2, len(taps) // 2), (0, 0)))
        return sum(padded[k : k + len(values)] @ tap for k, tap in enumerate(taps)) + weights[f"{name}.bias"]

    def at_rate(depth, values):
        for k in range(LAYERS[depth][0]):
            values = values + layer(f"before.{depth}.{k}", values)
        if depth + 1 < len(LAYERS):
            slower = at_rate(depth + 1, layer(f"down.{depth}", values.reshape(len(values) // 4, -1)))
            values = values + layer(f"up.{depth}", slower).reshape(values.shape)
        for k in range(LAYERS[depth][1]):
            values = values + layer(f"after.{depth}.{k}", values)
        return values

    values = np.random.default_rng(cells).standard_normal((cells, 34), np.float32)
    plain = 1 / (1 + np.exp(-layer("last", at_rate(0, layer("first", values, -np.inf)))))
    assert onset_chances(values, trained_network()) == pytest.approx(plain, rel=1e-3, abs=1e-12)


def onset_at_30_s(samples, sensors=None):
    [onset] = read_onsets(
        Record([block(samples)], 1), [Candidate(T0 + 30 * SECOND_NS, 0.02, 1, 0)], sensors or sensors_of(None)
    )
    return onset


@pytest.mark.parametrize(("dip_deg", "polarity"), [(-90, 1), (90, -1)])
def test_first_motions_are_the_grounds(tmp_path, dip_deg, polarity):
    channel = obspy.core.inventory.Channel("HHZ", "", 0, 0, 0, 0, dip=dip_deg)
    network = obspy.core.inventory.Network("XX", [obspy.core.inventory.Station("A", 0, 0, 0, [channel])])
    obspy.Inventory([network]).write(tmp_path / "stations.xml", "STATIONXML")
    written(tmp_path / "stations.csv", f"network,station,latitude,longitude,elevation_m,dip_deg\nXX,A,0,0,0,{dip_deg}")
    for name in ("stations.xml", "stations.csv"):
        assert onset_at_30_s(trace(60, (30, 30, 1)), sensors_of(read_stations(tmp_path / name))).polarity == polarity


def test_a_small_first_arrival_is_preferred_to_a_large_second():
    onset = onset_at_30_s(trace(60, (29.8, -12, 1), (30, 300, 1)))
    assert (onset.time_ns - T0, onset.polarity) == (pytest.approx(29.8e9, abs=0.02e9), -1)


def test_wood_anderson_amplitudes_are_obspys_unless_clipped(data):
    network = data / "networks/pyrenees_andorra"
    sensors, start = sensors_of(read_stations(network / "stations.xml")), obspy.UTCDateTime("2022-02-01T02:02:30")
    recorded = obspy.read(min((network / "waveforms").glob("*HHE*")), starttime=start, endtime=start + 120)[0]
    ours = Block(Channel(*recorded.id.split(".")), recorded.stats.starttime.ns, 100.0, recorded.data.astype(float))
    recorded.remove_response(obspy.read_inventory(network / "stations.xml"), "DISP", pre_filt=(0.4, 0.8, 40, 48))
    poles = [-5.49779 + 5.60886j, -5.49779 - 5.60886j]
    recorded.simulate(paz_simulate={"poles": poles, "zeros": [0j, 0j], "gain": 1, "sensitivity": 1})
    peak_nm = WoodAnderson([ours], sensors).peak_nm(ours.start_ns, ours.end_ns)
    assert peak_nm == pytest.approx(1e9 * np.abs(recorded.data).max(), rel=0.05)
    ours.samples[:] = np.clip(ours.samples, *np.percentile(ours.samples, [0.2, 99.8]))
    assert WoodAnderson([ours], sensors).peak_nm(ours.start_ns, ours.end_ns) == np.inf
