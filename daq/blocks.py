"""What passes from every source to every later stage."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from daq.arrays import Samples
from daq.times import SECOND_NS


class Component(Enum):
    VERTICAL = "vertical"
    HORIZONTAL = "horizontal"
    PRESSURE = "pressure"


class Channel(NamedTuple):
    network: str
    station: str
    location: str
    code: str

    def __str__(self) -> str:
        return ".".join(self)

    @property
    def site(self) -> str:
        """`NETWORK.STATION`, the name under which a station is counted."""
        return f"{self.network}.{self.station}"

    @property
    def component(self) -> Component | None:
        """What the channel senses, by its SEED code, or None if that is not ground motion or sound.

        Ocean-bottom recorders call the vertical 3. A code that says nothing is taken as a vertical.
        """
        code = self.code.upper()
        if len(code) == 3 and code[1] == "D":
            return Component.PRESSURE if code[2] in "HG" else None
        if len(code) == 3 and code[1] in "ACEFIKMOQRUVW":
            return None
        return Component.HORIZONTAL if len(code) <= 3 and code.endswith(tuple("NE12RTXY")) else Component.VERTICAL


class Stream(NamedTuple):
    """A channel at one nominal rate. Two rates under one code are two streams; 50 and 49.9986 Hz are one."""

    channel: Channel
    rate_hz: float

    @staticmethod
    @lru_cache(maxsize=8192)
    def nominal(channel: Channel, rate_hz: float) -> "Stream":
        return Stream(channel, float(f"{rate_hz:.3g}"))


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Evenly spaced samples of one channel."""

    channel: Channel
    start_ns: int
    rate_hz: float
    samples: Samples
    doubtful_time: bool = False
    clock_corrected: bool = False
    correction_ns: int | None = None  # by how much the clock correction shifted it, if it was not resampled
    leap_second: bool = False  # it runs past midnight, through a leap second

    def __len__(self) -> int:
        return len(self.samples)

    @property
    def stream(self) -> Stream:
        return Stream.nominal(self.channel, self.rate_hz)

    @property
    def end_ns(self) -> int:
        """When the sample after the last is due."""
        return self.start_ns + round(len(self.samples) * (SECOND_NS / self.rate_hz))

    def time_ns(self, index: float) -> int:
        return self.start_ns + round(index * (SECOND_NS / self.rate_hz))

    def position(self, time_ns: int) -> float:
        """Where a time lies, in samples from the first."""
        return (time_ns - self.start_ns) * self.rate_hz / SECOND_NS

    def index(self, time_ns: int) -> int:
        """How many of the samples lie before a time."""
        return min(max(math.ceil(self.position(time_ns) - 1e-4), 0), len(self))

    def holding(self, samples: Samples, first: int = 0) -> "Block":
        """With other samples, which start at this index of its own."""
        flags = self.doubtful_time, self.clock_corrected, self.correction_ns, self.leap_second
        return Block(self.channel, self.time_ns(first), self.rate_hz, samples, *flags)

    def cut(self, first: int, stop: int | None = None) -> "Block":
        whole = first == 0 and (stop is None or stop >= len(self.samples))
        return self if whole else self.holding(self.samples[first:stop], first)

    def shifted(self, shift_ns: int) -> "Block":
        correction_ns = None if self.correction_ns is None else self.correction_ns + shift_ns
        return replace(self, start_ns=self.start_ns + shift_ns, correction_ns=correction_ns)

    def between(self, start_ns: int, end_ns: int) -> "Block":
        return self.cut(self.index(start_ns), self.index(end_ns))


@dataclass(frozen=True, slots=True)
class Batch:
    """Blocks, in order of time for each channel, and the promise that nothing before `complete_ns` is to come."""

    blocks: tuple[Block, ...]
    complete_ns: int
