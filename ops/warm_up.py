"""Compiles the locator's kernels into their cache, by locating one made-up event."""

from daq.stations import Station, StationTable
from locate import Locator, Pick, VelocityModel

if __name__ == "__main__":
    stations = StationTable(Station("XX", str(k), k / 10, k % 2 / 10, 0) for k in range(3))
    Locator(stations, VelocityModel([0], [6], [3.5])).locate([Pick(station.site, "P", 0, 0.1) for station in stations])
