"""The recent past of every station, kept until no window can need it."""

from collections import defaultdict, deque

from daq.blocks import Block
from daq.stitching import joined
from detect.crossref import Interval, united


class History:
    def __init__(self) -> None:
        self._blocks: dict[str, deque[Block]] = defaultdict(deque)
        self._doubtful: dict[str, list[Interval]] = defaultdict(list)

    @property
    def sites(self) -> list[str]:
        return sorted(self._blocks)

    def add(self, block: Block) -> None:
        """Keep a cleaned block."""
        self._blocks[block.channel.site].append(
            Block(block.channel, block.start_ns, block.rate_hz, block.samples)  # without flags, which would part it
        )

    def mark_doubtful(self, block: Block) -> None:
        site = block.channel.site
        self._doubtful[site] = united([*self._doubtful[site], (block.start_ns, block.end_ns)])

    def is_doubtful(self, site: str, time_ns: int) -> bool:
        return any(start <= time_ns < end for start, end in self._doubtful[site])

    def between(self, site: str, start_ns: int, end_ns: int) -> list[Block]:
        """A station's data, as one block for each unbroken stretch of a stream."""
        touching = (b for b in self._blocks[site] if b.start_ns < end_ns and b.end_ns > start_ns)
        return joined((part for block in touching if len(part := block.between(start_ns, end_ns))), tolerance=0.75)

    def forget_before(self, time_ns: int) -> None:
        for site, blocks in self._blocks.items():
            while blocks and blocks[0].end_ns <= time_ns:
                blocks.popleft()
            self._doubtful[site] = [interval for interval in self._doubtful[site] if interval[1] > time_ns]
