"""Finding what a miniSEED file holds, as chunks that can be decoded one at a time and in any order."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pymseed import MiniSEEDError, MS3Record

from daq import mseed
from daq.blocks import Block, Stream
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
    offset: int  # in its file
    length: int


def holds_records(head: bytes, anywhere: bool = False) -> bool:
    """Whether a file that begins so has a record at its start, or `anywhere` among these bytes."""
    return any(_record_at(head, offset) for offset in range(0, len(head) if anywhere else 1, _ALIGNMENT_BYTES))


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


def scan_mseed(path: Path, complain: Complain, offset: int = 0) -> Iterator[Chunk]:
    """The chunks from a record's offset on."""
    damaged = 0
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
            yield Chunk(min(times), max(times), streams, offset, length)
        offset += length
    if damaged:
        complain(InputError(f"{damaged} bytes are damaged or cut off", "The whole records are used.", path))


def mseed_spans(path: Path, offset: int, length: int) -> Iterator[tuple[Stream, int, int]]:
    """The start and end of each unbroken run of records in a chunk."""
    data = _read(path, offset, length)
    for _, _, record, later in _runs(data, 0, len(data)):
        if record and mseed.holds_samples(record):
            stream = Stream.nominal(mseed.channel_of(record.sourceid), record.samprate)
            yield stream, record.starttime, record.starttime + nanoseconds((record.samplecnt + later) / record.samprate)


def _read(path: Path, offset: int, length: int) -> bytes:
    with path.open("rb") as file:
        file.seek(offset)
        return file.read(length)


def load_mseed(path: Path, offset: int, length: int, complain: Complain, may_join: bool) -> list[Block]:
    """In order of time. Unless it `may_join` them, a block to each record."""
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
