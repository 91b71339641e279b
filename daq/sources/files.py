"""Any number of waveform files, read as one recording in order of time."""

import os
from bisect import insort
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from daq.blocks import Batch, Block, Stream
from daq.clock import Clock
from daq.errors import InputError
from daq.sources.chunks import Chunk, scan
from daq.stitching import Stitcher, joined
from daq.times import FOREVER_NS, Window, nanoseconds

# Records are joined only while that moves no sample by more than this share of a sample.
_JOIN_TOLERANCE = 0.05


@dataclass(slots=True)
class _Piece:
    """A decoded block, and how much of it has been handed on."""

    block: Block
    taken: int = 0

    @property
    def next_ns(self) -> int:
        return self.block.time_ns(self.taken)

    def take(self, until_ns: int) -> Block:
        first, self.taken = self.taken, max(self.block.index(until_ns), self.taken)
        return self.block.cut(first, self.taken)


class WaveformFiles:
    """Indexes files and folders at once, and decodes them a chunk at a time as they are needed.

    A file that cannot be read is passed to `on_problem` and left out. If none can be read, InputError is raised.
    Where recordings overlap, the one that starts first is used.
    """

    def __init__(
        self,
        paths: Iterable[Path],
        on_problem: Callable[[InputError], None] = lambda problem: None,
    ) -> None:
        self._clocks: Mapping[str, Clock] = {}
        self._on_problem = on_problem
        self._reported: set[str] = set()
        self._last_read: dict[int, list[Block]] = {}
        self.stitcher = Stitcher()
        files, chunks, unreadable = files_in(list(paths)), [], []
        for path in files:
            try:
                chunks += scan(path, self._complain)
            except InputError as error:
                unreadable.append(error)
        if not chunks:
            first = unreadable[0]
            others = f", nor can any of the other {len(files) - 1} files be used" if len(files) > 1 else ""
            raise InputError(first.cause + others, first.cure, first.path)
        for problem in unreadable:
            self._complain(problem)
        self.files_read, self.files_unreadable = len(files) - len(unreadable), len(unreadable)
        self.streams: set[Stream] = {stream for chunk in chunks for stream in chunk.streams}
        self._index(chunks)

    def correct_clocks(self, clocks: Mapping[str, Clock]) -> None:
        """From now on, give these stations' samples corrected times, unless their records say that this was done."""
        self._clocks = clocks
        self._index(map(self._widened, self._chunks))

    def spans(self) -> list[tuple[int, int]]:
        """The stretches of time in which some channel has data, short gaps apart."""
        return list(Window.merged(Window(chunk.start_ns, chunk.end_ns) for chunk in self._chunks))

    def every_block(self, advance: Callable[[float], None]) -> Iterator[Block]:
        """All the samples of `streams`, with overlaps left as they are."""
        for number, chunk in enumerate(self._chunks):
            yield from self._load(chunk)
            advance(number / len(self._chunks))

    def batches(self, block_s: float, from_ns: int = -FOREVER_NS) -> Iterator[Batch]:
        """The samples of `streams`, `block_s` seconds at a time. Time with no data is skipped."""
        self.stitcher = Stitcher()
        waiting = [c for c in reversed(self._chunks) if c.end_ns > from_ns and not self.streams.isdisjoint(c.streams)]
        pieces: list[_Piece] = []
        until_ns = from_ns
        while waiting or pieces:
            next_ns = min([piece.next_ns for piece in pieces] + [chunk.start_ns for chunk in waiting[-1:]])
            until_ns = max(next_ns, until_ns) + nanoseconds(block_s)
            while waiting and waiting[-1].start_ns < until_ns:
                for block in self._load(waiting.pop()):
                    insort(pieces, _Piece(block, block.index(from_ns)), key=lambda piece: piece.block.start_ns)
            taken = [piece.take(until_ns) for piece in pieces if piece.next_ns < until_ns]
            pieces = [piece for piece in pieces if piece.taken < len(piece.block)]
            yield Batch(tuple(_stitched(taken, self.stitcher)), until_ns)

    def read(self, start_ns: int, end_ns: int) -> list[Block]:
        """The samples of `streams` between two times. Reads in order of time decode each chunk once."""
        touching = np.flatnonzero((self._extents_ns[:, 0] < end_ns) & (self._extents_ns[:, 1] > start_ns))
        self._last_read = {i: self._last_read.get(i) or self._load(self._chunks[i]) for i in touching.tolist()}
        return excerpt((block for loaded in self._last_read.values() for block in loaded), start_ns, end_ns)

    def _load(self, chunk: Chunk) -> list[Block]:
        return joined(self._records(chunk), _JOIN_TOLERANCE)

    def _records(self, chunk: Chunk) -> Iterator[Block]:
        for block in chunk.load(not self._clocks):  # each record gets its own correction
            if block.stream in self.streams:
                clock = None if block.clock_corrected else self._clocks.get(block.channel.site)
                yield from clock.retimed(block) if clock else [block]

    def _index(self, chunks: Iterable[Chunk]) -> None:
        self._chunks = sorted(chunks, key=lambda chunk: chunk.start_ns)
        self._last_read = {}
        self._extents_ns = np.array([(chunk.start_ns, chunk.end_ns) for chunk in self._chunks])

    def _widened(self, chunk: Chunk) -> Chunk:
        """The chunk with times that hold its samples, corrected or not."""
        clocks = [None, *(self._clocks.get(stream.channel.site) for stream in chunk.streams)]
        times = [clock.to_reference(t) if clock else t for clock in clocks for t in (chunk.start_ns, chunk.end_ns)]
        return replace(chunk, start_ns=min(times), end_ns=max(times))

    def _complain(self, problem: InputError) -> None:
        if str(problem) not in self._reported:
            self._reported.add(str(problem))
            self._on_problem(problem)


def excerpt(blocks: Iterable[Block], start_ns: int, end_ns: int) -> list[Block]:
    """Each sample between two times once, in as few blocks as will hold them."""
    parts = [block.between(start_ns, end_ns) for block in sorted(blocks, key=lambda block: block.start_ns)]
    return joined(_stitched(parts, Stitcher()), _JOIN_TOLERANCE)


def _stitched(blocks: list[Block], stitcher: Stitcher) -> list[Block]:
    return [fresh for block in blocks if len(block) and (fresh := stitcher.feed(block))]


def files_in(paths: list[Path]) -> list[Path]:
    """Each file once, folders searched to any depth, hidden names left out."""
    found: dict[Path, Path] = {}
    for path in paths:
        if not path.exists():
            raise InputError("no such file or folder", "Check the path.", path)
        for file in _walk(path, set()) if path.is_dir() else [path]:
            found.setdefault(file.resolve(), file)
    if not found:
        raise InputError("there are no files in it", "Give files, or a folder that holds some.", paths[0])
    return sorted(found.values())


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    if (real := folder.resolve()) in visited:  # links may form a loop
        return
    visited.add(real)
    for path in folder.iterdir():
        if path.name.startswith("."):
            continue
        if path.is_dir() and os.access(path, os.R_OK):
            yield from _walk(path, visited)
        elif not (path.is_fifo() or path.is_socket()):
            yield path
