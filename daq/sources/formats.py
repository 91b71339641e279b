"""Indexing a waveform file of any format, and decoding a chunk of it."""

import glob
import warnings
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from daq.arrays import Integers, Samples
from daq.blocks import Block, Channel, Stream
from daq.errors import InputError
from daq.sources.chunks import Chunk, Complain, holds_records, load_mseed, mseed_spans, scan_mseed

_HEAD_BYTES = 1 << 16
_SAC_HEADER_BYTES, _SAC_VERSION_AT, _SAC_CHUNK_SAMPLES = 632, 304, 1 << 17


@dataclass(frozen=True, slots=True)
class WaveformFile:
    """miniSEED and SAC are read a chunk at a time. ObsPy reads any other file whole, so that is one chunk."""

    path: Path
    streams: frozenset[Stream]
    is_mseed: bool = False
    sac: Block | None = None  # its start, with no samples but their type

    def spans(self, offset: int, length: int) -> Iterable[tuple[Stream, int, int]]:
        if self.is_mseed:
            return mseed_spans(self.path, offset, length)
        return ((b.stream, b.start_ns, b.end_ns) for b in self.load(offset, length, lambda problem: None, True))

    def load(self, offset: int, length: int, complain: Complain, may_join: bool) -> list[Block]:
        if self.is_mseed:
            return load_mseed(self.path, offset, length, complain, may_join)
        if self.sac is None:
            return [_from_trace(trace, trace.data) for trace in _traces(self.path) if trace.data.dtype.kind in "iuf"]
        stored = np.fromfile(self.path, self.sac.samples.dtype, length, offset=_SAC_HEADER_BYTES + 4 * offset)
        return [self.sac.holding(stored.astype(np.float32), offset)]


@dataclass(frozen=True, slots=True)
class Scanned:
    file: WaveformFile
    chunks: Integers  # rows of start, end, offset and length
    problems: list[InputError]  # damage to parts of it


def scan(path: Path) -> Scanned | InputError:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if not head:
            return InputError("the file is empty", "Remove it, or copy it again.", path)
        found = _scan_mseed(path) if holds_records(head) else _scan_other(path, head)
    except OSError as error:
        return InputError(f"cannot be read ({error.strerror})", "Check the path and its permissions.", path)
    empty = isinstance(found, Scanned) and not len(found.chunks)
    return InputError("it holds no samples", "Leave it out.", path) if empty else found


def _scan_mseed(path: Path) -> Scanned:
    problems, streams = list[InputError](), set[Stream]()

    def row(chunk: Chunk) -> tuple[int, ...]:
        streams.update(chunk.streams)
        return chunk.start_ns, chunk.end_ns, chunk.offset, chunk.length

    chunks = _table(map(row, scan_mseed(path, problems.append)))
    return Scanned(WaveformFile(path, frozenset(streams), is_mseed=True), chunks, problems)


def _scan_other(path: Path, head: bytes) -> Scanned | InputError:
    if head.startswith((b"RIFF", b"RF64", b"fLaC")):
        return InputError("this is audio, which has no time of its own", "List it in a tape sheet (--tapes).", path)
    try:
        # ObsPy would unpickle a file that mentions its Stream class, and so run whatever the file says.
        found = None if b"obspy.core.stream" in head else _scan_sac(path, head) or _scan_whole(path)
    except Exception:  # ObsPy's readers raise many kinds
        found = None
    if found or holds_records(head, anywhere=True):
        return found or _scan_mseed(path)
    return InputError("this is not a waveform file", "Give miniSEED, SAC, SEISAN or another format of ObsPy's.", path)


def _scan_sac(path: Path, head: bytes) -> Scanned | None:
    order = {b"\6\0\0\0": "<", b"\0\0\0\6": ">"}.get(head[_SAC_VERSION_AT : _SAC_VERSION_AT + 4])
    traces = _traces(path, headonly=True) if order else []
    if not traces or traces[0].stats._format != "SAC":
        return None
    count, start = traces[0].stats.npts, _from_trace(traces[0], np.empty(0)).holding(np.empty(0, f"{order}f4"))
    parts = ((first, min(_SAC_CHUNK_SAMPLES, count - first)) for first in range(0, count, _SAC_CHUNK_SAMPLES))
    chunks = _table((start.time_ns(first), start.time_ns(first + length), first, length) for first, length in parts)
    return Scanned(WaveformFile(path, frozenset([start.stream]), sac=start), chunks, [])


def _scan_whole(path: Path) -> Scanned:
    blocks = WaveformFile(path, frozenset()).load(0, 0, lambda problem: None, True)
    span = min(block.start_ns for block in blocks), max(block.end_ns for block in blocks)
    return Scanned(WaveformFile(path, frozenset(block.stream for block in blocks)), _table([(*span, 0, 0)]), [])


def _table(rows: Iterable[tuple[int, ...]]) -> Integers:
    return np.fromiter(rows, np.dtype((np.int64, 4)))


def _traces(path: Path, headonly: bool = False) -> list[Any]:
    from obspy import read

    with warnings.catch_warnings(action="ignore"):
        traces = read(glob.escape(str(path.absolute())), headonly=headonly, check_compression=False)
    return [trace for trace in traces if trace.stats.npts]


def _from_trace(trace: Any, stored: Samples) -> Block:
    stats = trace.stats
    start_ns = stats.starttime.ns
    # WIN years have two digits, and ObsPy puts them all in this century. The format dates from the 1980s.
    if stats._format == "WIN" and stats.starttime.year >= 2080:
        start_ns = stats.starttime.replace(year=stats.starttime.year - 100).ns
    channel = Channel(*(stats[key].strip() for key in ("network", "station", "location", "channel")))
    samples = np.asarray(stored, stored.dtype.newbyteorder("="))
    return Block(channel, start_ns, float(stats.sampling_rate), samples)
