"""The last blocks that were archived, for viewers. It is of a fixed size, however many they are and however slow."""

from collections import deque
from itertools import islice
from threading import Lock

from daq.blocks import Block

_MOST_BYTES, _BYTES_PER_BLOCK = 8 << 20, 400  # besides its samples


class Recent:
    def __init__(self) -> None:
        self._blocks, self._lock = deque[Block](), Lock()
        self._next = self._bytes = 0

    def add(self, block: Block) -> None:
        """Its samples are copied, as they may be a small part of a large array."""
        block = block.holding(block.samples.copy()) if block.samples.base is not None else block
        with self._lock:
            self._blocks.append(block)
            self._next, self._bytes = self._next + 1, self._bytes + block.samples.nbytes + _BYTES_PER_BLOCK
            while self._bytes > _MOST_BYTES:
                self._bytes -= self._blocks.popleft().samples.nbytes + _BYTES_PER_BLOCK

    def since(self, number: int | None) -> tuple[list[Block], int, bool]:
        """The blocks from this number on, the next one's number, and whether some are no longer held."""
        with self._lock:
            count = 0 if number is None else self._next - number
            if not 0 <= count <= len(self._blocks):
                return [], self._next, True
            return list(islice(reversed(self._blocks), count))[::-1], self._next, False
