"""What is known of each channel's instrument: which way up it is, and its response to the ground."""

import io
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from daq.arrays import Floats, Samples
from daq.blocks import Channel
from daq.stations import StationTable, is_station_xml, read_inventory
from daq.times import FOREVER_NS

_METRES = {"M": 1.0, "CM": 1e-2, "MM": 1e-3, "UM": 1e-6, "NM": 1e-9}
_DERIVATIVES = {"": 0, "S": 1, "SEC": 1, "S**2": 2, "S^2": 2, "S2": 2, "S/S": 2, "(S**2)": 2, "SEC**2": 2}
_RADIANS_PER_UNIT = {"LAPLACE (RADIANS/SECOND)": 1.0, "LAPLACE (HERTZ)": 2 * math.pi}


@dataclass(frozen=True, slots=True)
class Response:
    """Counts per metre of displacement. Digital filters are left out, as they are flat where earthquakes are read."""

    zeros: tuple[complex, ...]  # in radians per second
    poles: tuple[complex, ...]
    gain: float

    def at(self, frequencies_hz: Floats) -> Samples:
        s, out = 2j * math.pi * frequencies_hz, np.full(len(frequencies_hz), self.gain, complex)
        for zero in self.zeros:
            out *= s - zero
        for pole in self.poles:
            out /= s - pole
        return out


@dataclass(frozen=True, slots=True)
class Sensor:
    downward: bool = False  # positive counts are ground that moves down
    response: Response | None = None
    start_ns: int = -FOREVER_NS
    end_ns: int = FOREVER_NS


class Sensors:
    """A channel of which nothing is known is positive upwards, and has no response."""

    def __init__(self, stations: StationTable | None = None, epochs: Iterable[tuple[Channel, Sensor]] = ()) -> None:
        self._stations, self._epochs = stations, defaultdict(list)
        for channel, sensor in epochs:
            self._epochs[channel].append(sensor)

    def find(self, channel: Channel, time_ns: int) -> Sensor:
        station = self._stations.find(channel.site) if self._stations else None
        if station is None:
            return Sensor()
        epochs = self._epochs.get(channel._replace(network=station.network), [])
        return next((each for each in epochs if each.start_ns <= time_ns < each.end_ns), Sensor(station.dip_deg > 0))


def sensors_of(stations: StationTable | None) -> Sensors:
    """With every channel's dip and response, if the table came from StationXML."""
    path = stations.path if stations else None
    return Sensors(stations, _epochs(read_inventory(path, "response")) if path and is_station_xml(path) else ())


def sensors_in(station_xml: bytes, stations: StationTable) -> Sensors:
    """From a document that has been read before, if there is one."""
    if not station_xml:
        return Sensors(stations)
    import obspy

    return Sensors(stations, _epochs(obspy.read_inventory(io.BytesIO(station_xml), format="STATIONXML")))


def _epochs(inventory: Any) -> Iterator[tuple[Channel, Sensor]]:
    for network in inventory:
        for site in network:
            for entry in site:
                sensitivity = entry.response.instrument_sensitivity if entry.response else None
                gain = (sensitivity.value or 0) if sensitivity else 0
                yield (
                    Channel(network.code, site.code, entry.location_code.strip("- "), entry.code),
                    Sensor(
                        ((entry.dip or 0) > 0) != (gain < 0),
                        _response(sensitivity, entry.response.response_stages) if gain else None,
                        entry.start_date.ns if entry.start_date else -FOREVER_NS,
                        entry.end_date.ns if entry.end_date else FOREVER_NS,
                    ),
                )


def _response(sensitivity: Any, stages: list[Any]) -> Response | None:
    """The analogue stages give the shape, and the overall sensitivity the size."""
    length, _, time = (sensitivity.input_units or "").upper().replace(" ", "").partition("/")
    if length not in _METRES or time not in _DERIVATIVES or not sensitivity.frequency:
        return None
    zeros, poles = [0j] * _DERIVATIVES[time], []
    for stage in stages:
        if scale := _RADIANS_PER_UNIT.get(getattr(stage, "pz_transfer_function_type", "")):
            zeros += [complex(zero) * scale for zero in stage.zeros]
            poles += [complex(pole) * scale for pole in stage.poles]
    hz = float(sensitivity.frequency)
    shape = abs(Response(tuple(zeros), tuple(poles), 1).at(np.array([hz]))[0])
    per_metre = abs(sensitivity.value) / _METRES[length] * (2 * math.pi * hz) ** _DERIVATIVES[time]
    return Response(tuple(zeros), tuple(poles), float(per_metre / shape)) if 0 < shape < math.inf else None
