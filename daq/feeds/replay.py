"""Waveform files, played as if they were arriving."""

import time
from collections.abc import Iterator
from threading import Event

from daq.blocks import Block
from daq.errors import InputError, listing
from daq.feeds.feed import Feed
from daq.live_archive import is_storable
from daq.sources.files import WaveformFiles
from daq.times import FOREVER_NS, SECOND_NS

_PACKET_S, _LONGEST_PACKET_S = 0.5, 120.0  # of the data
_STEP_S = 0.1  # of the wall clock, at least, between packets


class ReplayFeed(Feed):
    """At `speed` times the true pace, or for 0 as fast as it is taken. Time with no data is skipped."""

    def __init__(self, name: str, files: WaveformFiles, speed: float) -> None:
        super().__init__(name, sorted({stream.channel.site for stream in files.streams}))
        self._files, self._speed = files, speed
        if not any(is_storable(stream.channel) for stream in files.streams):
            names = listing(sorted({str(stream.channel) for stream in files.streams}))
            cure = (
                "It needs a network of 1 or 2 characters, a station of up to 5 and a channel of 3. `process` does not."
            )
            raise InputError(f"no channel of {name} has codes that fit a live archive: {names}", cure)

    def check(self) -> None:
        """The files have been indexed already."""

    def blocks(self, stop: Event) -> Iterator[list[Block]]:
        packet_s = min(max(self._speed * _STEP_S, _PACKET_S), _LONGEST_PACKET_S) if self._speed else _LONGEST_PACKET_S
        due, played_ns = time.monotonic(), min(self.positions.get(site, -FOREVER_NS) for site in self.sites)
        if played_ns >= self._files.spans()[-1][1]:
            self.warning = "it has been played to its end already; to play it again, choose a new out"
            yield []
            return
        for batch in self._files.batches(packet_s, from_ns=played_ns - SECOND_NS):
            due = max(due + packet_s / self._speed, time.monotonic() - 1) if self._speed else 0
            if stop.wait(max(due - time.monotonic(), 0)):
                return
            yield list(batch.blocks)
            self.positions = dict.fromkeys(self.sites, batch.complete_ns)
