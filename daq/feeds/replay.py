"""Waveform files, played as if they were arriving."""

import time
from collections.abc import Iterator
from threading import Event

from daq.blocks import Block
from daq.feeds.feed import Feed
from daq.sources.files import WaveformFiles
from daq.times import FOREVER_NS, SECOND_NS

_PACKET_S, _LONGEST_PACKET_S = 0.5, 120.0  # of the data
_STEP_S = 0.1  # of the wall clock, at least, between packets


class ReplayFeed(Feed):
    """At `speed` times the true pace, or for 0 as fast as it is taken. Time with no data is skipped."""

    def __init__(self, name: str, files: WaveformFiles, speed: float) -> None:
        super().__init__(name, sorted({stream.channel.site for stream in files.streams}))
        self._files, self._speed = files, speed

    def check(self) -> None:
        """The files have been indexed already."""

    def blocks(self, stop: Event) -> Iterator[list[Block]]:
        packet_s = min(max(self._speed * _STEP_S, _PACKET_S), _LONGEST_PACKET_S) if self._speed else _LONGEST_PACKET_S
        due, played_ns = time.monotonic(), self.positions.get("played_ns", -FOREVER_NS)
        for batch in self._files.batches(packet_s, from_ns=played_ns - SECOND_NS):
            due = max(due + packet_s / self._speed, time.monotonic() - 1) if self._speed else 0
            if stop.wait(max(due - time.monotonic(), 0)):
                return
            yield list(batch.blocks)
            self.positions["played_ns"] = batch.complete_ns
