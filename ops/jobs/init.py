"""`init`: a configuration that runs as it is, by replaying a simulated array."""

from importlib.resources import files
from pathlib import Path

from daq.errors import InputError
from ops.config import METRICS_PORT
from ops.console import progress
from ops.live.serving import free_port
from ops.simulate.files import write_tables, write_waveforms
from ops.simulate.scene import Scene, kuril_scene

_MQTT_PORT = 1883
_TABLES = "stations.csv", "model.csv"


def sample_scene() -> Scene:
    return kuril_scene(duration_s=600, events=5, seed=1983)


def init(folder: Path) -> Path:
    """Returns the configuration's path."""
    config, inputs, scene = folder / "seisdeck.toml", folder / "simulated", sample_scene()
    if folder.exists() and not folder.is_dir():
        raise InputError("this is not a folder", "Give the name of a new one.", folder)
    for path in (config, *(folder / name for name in _TABLES)):
        if path.exists():
            raise InputError("it exists already, and would be overwritten", "Choose a new folder.", path)
    write_tables(scene, inputs)
    with progress("simulating") as advance:
        write_waveforms(scene, inputs, advance)
    for name in _TABLES:
        (folder / name).write_bytes((inputs / name).read_bytes())
    text = files("ops").joinpath("sample.toml").read_text(encoding="utf-8")
    for usual in (_MQTT_PORT, METRICS_PORT):
        text = text.replace(f"\nport = {usual}", f"\nport = {free_port(usual)}")
    config.write_text(text, encoding="utf-8")
    return config
