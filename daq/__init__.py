"""Samples in, correctly timed: files and tapes, time codes, resampling, clocks, the archive and the stations."""

from daq.errors import InputError, SeisdeckError
from daq.stations import Station, StationTable, read_stations
from daq.times import format_time, parse_time

__all__ = ["InputError", "SeisdeckError", "Station", "StationTable", "format_time", "parse_time", "read_stations"]
