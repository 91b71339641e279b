"""One catalogue, whatever carries the messages and however the data is cut."""

import signal
import subprocess
from urllib.request import urlopen

import pytest

from daq.times import parse_time
from tests.support import SEISDECK, free_port, rows, seisdeck, tables, wait_for_port, written


def processed(network, out, settings=""):
    config = written(out.with_suffix(".toml"), settings)
    seisdeck("process", network / "waveforms", *tables(network), "--config", config, "--out", out)
    return contents(out)


def contents(out):
    return {name: (out / name).read_text() for name in ("catalog.csv", "picks.csv")}


@pytest.fixture(scope="module")
def in_memory(simulation, tmp_path_factory):
    return processed(simulation, tmp_path_factory.mktemp("memory") / "out")


@pytest.mark.parametrize(
    "settings", ["input.block_s = 1.37", "input.block_s = 5000", 'mqtt = {broker = "embedded", port = 0}']
)
def test_the_simulated_catalogue_is_the_same(simulation, in_memory, tmp_path, settings):
    assert processed(simulation, tmp_path / "out", settings) == in_memory
    for found, true in zip(rows(tmp_path / "out/catalog.csv"), rows(simulation / "truth.csv"), strict=True):
        assert parse_time(found["time"]) == pytest.approx(parse_time(true["time"]), abs=0.2e9)
        assert float(found["depth_km"]) == pytest.approx(
            float(true["depth_km"]), abs=3 * float(found["depth_error_km"])
        )


@pytest.mark.long
def test_a_real_catalogue_is_the_same_through_mosquitto_in_small_blocks(data, mosquitto, tmp_path):
    mosquitto.start()
    network, settings = data / "networks/iceland_dike", f'mqtt = {{broker = "127.0.0.1", port = {mosquitto.port}}}'
    expected = processed(network, tmp_path / "memory")
    assert expected["catalog.csv"].count("\n") > 20
    assert processed(network, tmp_path / "mqtt", f"{settings}\ninput.block_s = 3.3") == expected


def test_a_rerun_with_the_saved_settings_changes_nothing(simulation, in_memory, tmp_path):
    processed(simulation, tmp_path / "out", "input.block_s = 20")
    assert processed(simulation, tmp_path / "out", (tmp_path / "out/settings.toml").read_text()) == in_memory
    assert len(list((tmp_path / "out/events").iterdir())) == 4


def test_a_locator_in_another_process_gets_what_waited_in_the_outbox(simulation, in_memory, tmp_path):
    port, metrics_port = free_port(), free_port()
    common = f"stations = '{simulation}/stations.csv'\nmqtt.broker = 'embedded'\nmqtt.port = {port}\n"
    detect = "detect", simulation / "waveforms", "--out", tmp_path / "ship", "--config", tmp_path / "ship.toml"
    written(tmp_path / "ship.toml", common + "mqtt.patience_s = 0.5")
    assert "detections are kept in" in seisdeck(*detect, status=1).stderr

    written(tmp_path / "ship.toml", common)
    shore = f"{common}model = '{simulation}/model.csv'\nout = 'shore'\nmetrics.port = {metrics_port}"
    with subprocess.Popen([SEISDECK, "locator", written(tmp_path / "shore.toml", shore)]) as locator:
        try:
            wait_for_port(port)
            seisdeck(*detect)
            assert b"seisdeck_events_total 4.0" in urlopen(f"http://127.0.0.1:{metrics_port}/metrics").read()
        finally:
            locator.send_signal(signal.SIGTERM)
    assert locator.returncode == 0
    assert contents(tmp_path / "shore") == in_memory
