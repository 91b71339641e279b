"""Where the instruments are."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from daq.errors import InputError, listing
from daq.tables import read_table, write_table

_COLUMNS = ("network", "station", "latitude", "longitude", "elevation_m")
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
        known = listing(self._by_site)
        return f"station {listing(sites)} is not in {self.path or 'the station table'}, which has {known}"


def read_stations(path: Path | str) -> StationTable:
    """Read a station table, or StationXML if the file's name ends in `.xml`."""
    path = Path(path)
    stations: dict[str, Station] = {}
    for line, station in _from_xml(path) if path.suffix.lower() == ".xml" else _from_table(path):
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
        )
        yield row.line, station


def _from_xml(path: Path) -> Iterator[tuple[int | None, Station]]:
    from obspy import read_inventory

    try:
        with path.open("rb") as file:
            inventory = read_inventory(file, format="STATIONXML", level="station")
    except Exception as error:  # ObsPy's parser raises many kinds
        raise InputError(f"cannot be read as StationXML ({error})", "Check the file.", path) from None
    for network in inventory:
        for site in network:
            position = float(site.latitude), float(site.longitude), float(site.elevation)
            yield None, Station(network.code, site.code, *position)


def write_stations(path: Path, stations: Iterable[Station]) -> None:
    """Write the stations' positions."""
    write_table(path, _COLUMNS, ((s.network, s.code, s.latitude, s.longitude, s.elevation_m) for s in stations))
