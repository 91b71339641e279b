"""SARA's SADC boards: a header byte, seven-bit bytes and an end byte to each sample, and a time stamp each second."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from daq.arrays import Samples
from daq.times import DAY_NS, SECOND_NS, from_datetime

_PACKET = re.compile(rb"\x81[\x00-\x7f]{7}[\xf0-\xff]|[\x82-\x91][\x00-\x7f]{2,3}[\xf0-\xff]")
_UNFINISHED = re.compile(rb"[\x81-\x91][\x00-\x7f]{0,7}\Z")
_TIME, _FIRST_CHANNEL, _LOCKED = 0x81, 0x82, 0x20
_BASE_RATE_HZ = 200


@dataclass(frozen=True, slots=True)
class SadcRun:
    """Samples of one channel that follow a time stamp."""

    channel: int  # from 0
    stamp_ns: int
    first: int  # how many came between the stamp and these
    locked: bool  # to GPS
    samples: Samples


def rate_command(rate_hz: float, channels: int) -> bytes:
    """For the boards of up to four channels."""
    return bytes([0x84, *[round(_BASE_RATE_HZ / rate_hz)] * channels]).ljust(6, b"\0")


class SadcParser:
    """There is no counter, so after damage the samples up to the next stamp cannot be timed, and are skipped."""

    def __init__(self, bits: int) -> None:
        self.skipped_bytes = 0
        self._bits, self._buffer = bits, b""
        self._stamp: tuple[int, bool] | None = None
        self._last_ns = 0
        self._counts: dict[int, int] = {}

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[SadcRun]:
        buffer, at, runs = self._buffer + data, 0, list[SadcRun]()
        values: dict[int, list[int]] = {}
        for match in _PACKET.finditer(buffer):
            packet, damaged = match[0], match.start() > at
            if damaged or packet[0] == _TIME or len(packet) != 4 + (self._bits == 24):
                runs += self._taken(values)
                self._stamp = self._read_stamp(packet) if packet[0] == _TIME else None
                self._counts.clear()
            elif self._stamp:
                values.setdefault(packet[0] - _FIRST_CHANNEL, []).append(self._value(packet))
            self.skipped_bytes += match.start() - at + (0 if self._stamp else len(packet))
            at = match.end()
        runs += self._taken(values)
        self._buffer = rest[0] if (rest := _UNFINISHED.search(buffer, max(at, len(buffer) - 8))) else b""
        if lost := len(buffer) - at - len(self._buffer):
            self.skipped_bytes, self._stamp = self.skipped_bytes + lost, None
        return runs

    def _taken(self, values: dict[int, list[int]]) -> list[SadcRun]:
        runs = []
        while self._stamp and values:
            channel, own = values.popitem()
            first = self._counts.get(channel, 0)
            runs.append(SadcRun(channel, self._stamp[0], first, self._stamp[1], np.array(own, np.int32)))
            self._counts[channel] = first + len(own)
        return runs

    def _read_stamp(self, packet: bytes) -> tuple[int, bool] | None:
        _, year, month, day, second, minute, hour, flags, _ = packet
        try:
            time_ns = from_datetime(datetime(2000 + year, month, day, hour, minute, second, tzinfo=UTC))
        except ValueError:
            return None
        if time_ns % DAY_NS == 0 and time_ns + DAY_NS == self._last_ns + SECOND_NS:
            time_ns += DAY_NS  # some firmware gives yesterday's date at midnight
        self._last_ns = time_ns
        return time_ns, bool(flags & _LOCKED)

    def _value(self, packet: bytes) -> int:
        """The end byte holds the top bit of each of the others."""
        end, count = packet[-1], len(packet) - 2
        value = sum((packet[1 + k] | (end >> k & 1) << 7) << 8 * k for k in range(count))
        value |= (end >> 2 & 3) << 16 if self._bits == 18 else 0
        return value - (value >> (self._bits - 1) << self._bits)
