"""One station's share of a detection, as a picker is given it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from daq.arrays import Floats, Singles
from daq.blocks import Block, Component, Stream
from detect.bands import Grid, band_energies, over_noise


@dataclass(frozen=True, slots=True)
class Trace:
    """One stream, with its energy by cell and band."""

    stream: Stream
    blocks: list[Block]
    energies: Floats
    ratios: Singles  # over the noise

    @property
    def is_level(self) -> bool:
        return self.stream.channel.component is Component.HORIZONTAL


@dataclass(frozen=True)
class Record:
    """Every channel of one station, as a block of float samples for each unbroken stretch.

    `time_scale` says how much slower the signals are than on a 50 km array at 100 Hz.
    """

    blocks: Sequence[Block]
    time_scale: float

    @cached_property
    def grid(self) -> Grid:
        start_ns, end_ns = min(b.start_ns for b in self.blocks), max(b.end_ns for b in self.blocks)
        return Grid.covering(start_ns, end_ns, self.time_scale)

    @cached_property
    def traces(self) -> list[Trace]:
        streams = defaultdict(list)
        for block in self.blocks:
            streams[block.stream].append(block)
        energies = {stream: band_energies(own, self.grid, self.time_scale) for stream, own in streams.items()}
        return [Trace(s, streams[s], energies[s], over_noise(energies[s])) for s in sorted(streams)]
