"""What a result remembers of how it was made, so that it can be shown and relocated with nothing else at hand."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from pydantic import BaseModel

from daq.blocks import Stream
from daq.disk import read_bytes
from daq.sensors import Sensors
from daq.stations import Station, StationTable, is_station_xml
from detect.settings import DetectorSettings
from locate.model import VelocityModel
from locate.settings import InversionSettings, MagnitudeSettings
from ops.catalog import Catalog
from ops.config import Config

STATION_XML = "station_xml"
_NAME = "array"


class Array(BaseModel):
    """A later run's values replace an earlier one's, and its stations and files add to them."""

    name: str = ""
    stations: dict[str, Station] = {}
    used: set[str] = set()  # the stations with data, to which the locator is fitted
    model: VelocityModel | None = None
    inversion: InversionSettings = InversionSettings()
    magnitude: MagnitudeSettings = MagnitudeSettings()
    bathymetry: Path | None = None
    band_hz: tuple[float, float] = (2.0, 20.0)  # the trigger's; a low-pass of 0 is none
    downward: set[str] = set()  # channels that are positive downwards
    waveforms: dict[Path, Path | None] = {}  # files and folders that were read, each with its clock file

    @classmethod
    def read(cls, catalog: Catalog) -> "Array":
        return cls.model_validate_json(catalog.fact(_NAME) or b"{}")

    @property
    def table(self) -> StationTable:
        return StationTable(self.stations.values())

    def with_stations(self, table: StationTable, used: Iterable[str]) -> "Array":
        sites = {station.site for site in used if (station := table.find(site))}
        stations = self.stations | {station.site: station for station in table}
        return self.model_copy(update={"stations": stations, "used": self.used | sites})

    def with_model(self, model: VelocityModel, config: Config) -> "Array":
        settings = {"inversion": config.inversion_settings(), "magnitude": config.magnitude_settings()}
        bathymetry = config.bathymetry and config.bathymetry.resolve()
        return self.model_copy(update={"name": config.name, "model": model, "bathymetry": bathymetry} | settings)


def keep_array(
    catalog: Catalog, config: Config, table: StationTable, used: Iterable[str], model: VelocityModel | None
) -> None:
    array = Array.read(catalog).with_stations(table, used)
    catalog.keep_fact(_NAME, (array.with_model(model, config) if model else array).model_dump_json().encode())
    catalog.keep_fact(STATION_XML, read_bytes(table.path) if table.path and is_station_xml(table.path) else b"")


def keep_recording(
    catalog: Catalog,
    settings: DetectorSettings,
    streams: Iterable[Stream],
    sensors: Sensors,
    time_ns: int,
    waveforms: Sequence[Path] = (),
    clock_file: Path | None = None,
) -> None:
    """Each channel's sense is taken as it is at `time_ns`."""
    array, channels = Array.read(catalog), {stream.channel for stream in streams}
    array.band_hz = settings.trigger.highpass_hz, settings.trigger.lowpass_hz
    array.downward -= set(map(str, channels))
    array.downward |= {str(channel) for channel in channels if sensors.find(channel, time_ns).downward}
    array.waveforms |= {path.resolve(): clock_file and clock_file.resolve() for path in waveforms}
    catalog.keep_fact(_NAME, array.model_dump_json().encode())
    catalog.keep_time_scale(settings.picker.time_scale)
