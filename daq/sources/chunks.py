"""Finding what a waveform file holds, as chunks that can be decoded one at a time and in any order."""

import glob
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pymseed import MiniSEEDError, MS3Record

from daq import mseed
from daq.blocks import Block, Channel, Stream
from daq.errors import InputError
from daq.sources.runs import run_from
from daq.times import nanoseconds

_CHUNK_BYTES = 1 << 17
_LONGEST_RECORD_BYTES = 1 << 16
# miniSEED 2 records begin on multiples of this, so reading can resume there after damage.
_ALIGNMENT_BYTES = 64

Complain = Callable[[InputError], None]


@dataclass(frozen=True, slots=True)
class Chunk:
    start_ns: int
    end_ns: int
    streams: frozenset[Stream]
    load: Callable[[bool], list[Block]]  # in order of time; unless told that it may join them, a block to each record
    offset: int = 0  # in its file


def scan(path: Path, complain: Complain) -> list[Chunk]:
    """A file's chunks. Raises InputError if it holds no waveform; damage to a part of it goes to `complain`."""
    try:
        with path.open("rb") as file:
            head = file.read(_LONGEST_RECORD_BYTES)
        if not head:
            raise InputError("the file is empty", "Remove it, or copy it again.", path)
        chunks = scan_mseed(path, complain) if _record_at(head, 0) else _scan_other(path, head, complain)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror})", "Check the path and its permissions.", path) from None
    if not chunks:
        raise InputError("it holds no samples", "Leave it out.", path)
    return chunks


def _record_at(data: bytes, offset: int) -> MS3Record | None:
    try:
        record = MS3Record.parse(memoryview(data)[offset:])
        mseed.channel_of(record.sourceid)
    except (MiniSEEDError, ValueError):
        return None
    return record


def _runs(
    data: bytes, offset: int, stop: int, joining: bool = True
) -> Iterator[tuple[int, int, MS3Record | None, int]]:
    """For each run of records that begins before `stop`: its start and end, its first record, and the others' samples.

    Bytes that are not a record have None.
    """
    array = np.frombuffer(data, np.uint8)
    while offset < stop:
        record, later = _record_at(data, offset), 0
        end = offset + record.reclen if record else min(offset + _ALIGNMENT_BYTES, len(data))
        if joining and record and record.formatversion == 2 and mseed.holds_samples(record):
            end, later = run_from(array, offset, stop, record.reclen, record.samprate)
        yield offset, end, record, later
        offset = end


def scan_mseed(path: Path, complain: Complain, offset: int = 0) -> list[Chunk]:
    """The chunks from a record's offset on."""
    chunks, damaged = [], 0
    while data := _read(path, offset, _CHUNK_BYTES + _LONGEST_RECORD_BYTES):
        times, sources, length = [], set(), 0
        for start, length, record, later in _runs(data, 0, min(_CHUNK_BYTES, len(data))):
            if record is None:
                damaged += length - start if data[start + 6 : length].strip(b" \0") else 0  # blank padding is no damage
            elif mseed.holds_samples(record):
                end_ns = record.starttime + nanoseconds((record.samplecnt + later) / record.samprate)
                times += [record.starttime, end_ns]
                sources.add((record.sourceid, record.samprate))
        if times:
            streams = frozenset(Stream.nominal(mseed.channel_of(source), rate) for source, rate in sources)
            load = partial(_load_mseed, path, offset, length, complain)
            chunks.append(Chunk(min(times), max(times), streams, load, offset))
        offset += length
    if damaged:
        complain(InputError(f"{damaged} bytes are damaged or cut off", "The whole records are used.", path))
    return chunks


def _read(path: Path, offset: int, length: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(length)


def _load_mseed(path: Path, offset: int, length: int, complain: Complain, may_join: bool) -> list[Block]:
    data, blocks = _read(path, offset, length), []
    runs = deque(_runs(data, 0, len(data), may_join))
    while runs:
        start, end, record, later = runs.popleft()
        if record is None or not mseed.holds_samples(record):
            continue
        try:
            if not later:
                blocks.append(mseed.unpack(record))
            elif whole := mseed.unpack_run(record, memoryview(data)[start:end], record.samplecnt + later):
                blocks.append(whole)
            else:
                runs += _runs(data, start, end, joining=False)
        except MiniSEEDError:
            complain(InputError(f"the record at byte {offset + start} is damaged", "It is left as a gap.", path))
    return sorted(blocks, key=lambda block: block.start_ns)


def _scan_other(path: Path, head: bytes, complain: Complain) -> list[Chunk]:
    """ObsPy reads a file whole, so the file is one chunk."""
    if head.startswith((b"RIFF", b"RF64", b"fLaC")):
        raise InputError("this is audio, which has no time of its own", "List it in a tape sheet (--tapes).", path)
    try:
        # ObsPy would unpickle a file that mentions its Stream class, and so run whatever the file says.
        blocks = [] if b"obspy.core.stream" in head else _load_other(path)
    except Exception:  # ObsPy's readers raise many kinds
        blocks = []
    if blocks:
        start_ns, end_ns = min(block.start_ns for block in blocks), max(block.end_ns for block in blocks)
        return [Chunk(start_ns, end_ns, frozenset(block.stream for block in blocks), lambda _: _load_other(path))]
    if any(_record_at(head, offset) for offset in range(0, len(head), _ALIGNMENT_BYTES)):
        return scan_mseed(path, complain)
    raise InputError("this is not a waveform file", "Give miniSEED, SAC, SEISAN or another format of ObsPy's.", path)


def _load_other(path: Path) -> list[Block]:
    from obspy import read

    with warnings.catch_warnings(action="ignore"):
        traces = read(glob.escape(str(path.absolute())), check_compression=False)
    return [_from_trace(trace) for trace in traces if trace.stats.npts and trace.data.dtype.kind in "iuf"]


def _from_trace(trace: Any) -> Block:
    stats = trace.stats
    start_ns = stats.starttime.ns
    # WIN years have two digits, and ObsPy puts them all in this century. The format dates from the 1980s.
    if stats._format == "WIN" and stats.starttime.year >= 2080:
        start_ns = stats.starttime.replace(year=stats.starttime.year - 100).ns
    channel = Channel(*(stats[key].strip() for key in ("network", "station", "location", "channel")))
    samples = np.asarray(trace.data, trace.data.dtype.newbyteorder("="))
    return Block(channel, start_ns, float(stats.sampling_rate), samples)
