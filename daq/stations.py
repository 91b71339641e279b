"""Where the instruments are."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from itertools import takewhile
from pathlib import Path
from typing import Any

from daq.disk import read_legacy_text
from daq.errors import InputError, listing
from daq.tables import Row, read_table, write_table

_COLUMNS = ("network", "station", "latitude", "longitude", "elevation_m")
_OPTIONAL = ("p_delay_s", "s_delay_s", "clock_error_s", "position_error_km", "ps_delay_s", "dip_deg")
_WIN_CHANNEL = re.compile(r"^[0-9A-Fa-f]{1,4}[ \t]+[01][ \t]+-?\d+([ \t]+[^\s,;]+){10}", re.MULTILINE)
# From the deepest borehole to the highest summit.
_ELEVATION_RANGE_M = (-13_000, 9_000)


@dataclass(frozen=True, slots=True)
class Station:
    """A site. Its delays are added to predicted times; its errors are one standard deviation."""

    network: str
    code: str
    latitude: float
    longitude: float
    elevation_m: float
    p_delay_s: float = 0.0
    s_delay_s: float = 0.0
    clock_error_s: float = 0.0
    position_error_km: float = 0.0
    ps_delay_s: float = 0.0  # by how much the P-to-S conversion under the sediment follows P
    dip_deg: float = 0.0  # of its verticals: above zero if they are positive downwards

    @property
    def site(self) -> str:
        return f"{self.network}.{self.code}"

    @property
    def depth_km(self) -> float:
        return -self.elevation_m / 1000


class StationTable:
    """Stations in order of their `NETWORK.STATION` names."""

    def __init__(self, stations: Iterable[Station], path: Path | None = None) -> None:
        self.path = path
        self._by_site = {station.site: station for station in sorted(stations, key=lambda station: station.site)}
        self._by_code = defaultdict(list)
        for station in self:
            self._by_code[station.code].append(station)

    def __iter__(self) -> Iterator[Station]:
        return iter(self._by_site.values())

    def __len__(self) -> int:
        return len(self._by_site)

    def find(self, site: str) -> Station | None:
        """The station of this name. Where either side has no network code, a unique station code is enough."""
        if site in self._by_site:
            return self._by_site[site]
        network, _, code = site.partition(".")
        namesakes = self._by_code.get(code, [])
        return namesakes[0] if len(namesakes) == 1 and not (network and namesakes[0].network) else None

    def lacks(self, sites: Iterable[str]) -> str:
        """Words for a message: these sites are not in the table, and those are."""
        known = listing(site.removeprefix(".") for site in self._by_site)
        missing = listing(site.removeprefix(".") for site in sites)
        return f"station {missing} is not in {self.path or 'the station table'}, which has {known}"


def read_stations(path: Path | str) -> StationTable:
    """Read a station table, a channel table of WIN's, or StationXML if the file's name ends in `.xml`."""
    path = Path(path)
    stations: dict[str, Station] = {}
    reader = _from_xml if is_station_xml(path) else _from_table
    for line, station in (_from_win if _WIN_CHANNEL.search(read_legacy_text(path)) else reader)(path):
        if stations.setdefault(station.site, station) != station:
            cure = "Keep one entry, or give each position its own code."
            raise InputError(f"station {station.site} is listed twice with different values", cure, path, line)
    if not stations:
        raise InputError("it lists no station", "Add at least one.", path)
    return StationTable(stations.values(), path)


def _from_table(path: Path) -> Iterator[tuple[int | None, Station]]:
    for row in read_table(path, _COLUMNS):
        longitude = row.number("longitude", -180, 360)
        station = Station(
            row.code("network", ""),
            row.code("station"),
            row.number("latitude", -90, 90),
            longitude - 360 if longitude > 180 else longitude,
            row.number("elevation_m", *_ELEVATION_RANGE_M),
            row.number("p_delay_s", -60, 60, default=0.0),
            row.number("s_delay_s", -60, 60, default=0.0),
            row.number("clock_error_s", 0, 60, default=0.0),
            row.number("position_error_km", 0, 100, default=0.0),
            row.number("ps_delay_s", 0, 20, default=0.0),
            row.number("dip_deg", -90, 90, default=0.0),
        )
        yield row.line, station


def _from_win(path: Path) -> Iterator[tuple[int | None, Station]]:
    """A line to each channel, of which one at each station has the position. hypomh adds its corrections to picks."""
    for number, line in enumerate(read_legacy_text(path).splitlines(), 1):
        words = line.split()
        if len(words) > 13 and not words[0].startswith("#") and words[13].isascii():
            network, _, code = words[3].rpartition(".")
            names = "network", "station", "latitude", "longitude", "height", "P correction", "S correction"
            cells = network, code, *takewhile(str.isascii, words[13:18])
            row = Row(path, number, dict(zip(names, cells, strict=False)), decimal_comma=False)
            position = row.number("latitude", -90, 90), row.number("longitude", -180, 180)
            delays_s = (0 - row.number(name, -60, 60, default=0.0) for name in names[5:])
            if any(position):
                yield number, Station(network, code, *position, row.number("height", *_ELEVATION_RANGE_M), *delays_s)


def is_station_xml(path: Path) -> bool:
    return path.suffix.lower() in (".xml", ".stationxml", ".staxml")


def read_inventory(path: Path, level: str) -> Any:
    """StationXML as ObsPy has it."""
    import obspy

    try:
        with path.open("rb") as file:
            return obspy.read_inventory(file, format="STATIONXML", level=level)
    except Exception as error:  # ObsPy's parser raises many kinds
        raise InputError(f"cannot be read as StationXML ({error})", "Check the file.", path) from None


def _from_xml(path: Path) -> Iterator[tuple[int | None, Station]]:
    for network in read_inventory(path, "station"):
        for site in network:
            position = float(site.latitude), float(site.longitude), float(site.elevation)
            yield None, Station(network.code, site.code, *position)


def write_stations(path: Path, stations: Iterable[Station]) -> None:
    """Optional columns that are zero throughout are left out."""
    stations = list(stations)
    optional = [name for name in _OPTIONAL if any(getattr(station, name) for station in stations)]
    rows = ((*astuple(station)[:5], *(getattr(station, name) for name in optional)) for station in stations)
    write_table(path, (*_COLUMNS, *optional), rows)
