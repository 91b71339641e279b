"""Blocks to and from miniSEED records."""

import json
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache

import numpy as np
from pymseed import DataEncoding, MiniSEEDError, MS3Record, MS3TraceList, nslc2sourceid, sourceid2nslc

from daq.arrays import Samples
from daq.blocks import Block, Channel
from daq.times import SECOND_NS, nanoseconds

RECORD_BYTES = 4096
_QUESTIONABLE_TIME = 0x02
# libmseed's publication versions for the miniSEED 2 quality codes D and Q.
_UNCORRECTED, _CORRECTED = 2, 3
_STEIM2_LIMIT = 2**29


@lru_cache(maxsize=4096)
def channel_of(source_id: str) -> Channel:
    """Raises ValueError for an id that is not the FDSN's."""
    return Channel(*sourceid2nslc(source_id))


@lru_cache(maxsize=4096)
def _source_id(channel: Channel) -> str:
    network, station, location, code = channel
    return str(nslc2sourceid(network, station, location, code if len(code) == 3 else f"__{code}"))


def holds_samples(record: MS3Record) -> bool:
    """False for a log or another record that is not a time series."""
    return record.samplecnt > 0 and record.samprate > 0 and record.encoding != DataEncoding.TEXT


def unpack(record: MS3Record) -> Block:
    record.unpack_data()
    return _block(record, record.np_datasamples.copy())


def unpack_run(first: MS3Record, data: memoryview, count: int) -> Block | None:
    """The `count` samples of records that continue the first, which is among them. None if any is damaged."""
    try:
        with MS3TraceList(buffer=data, unpack_data=True) as traces:
            segments = [segment.np_datasamples.copy() for trace in traces for segment in trace]
    except MiniSEEDError:
        return None
    return _block(first, segments[0]) if [len(segment) for segment in segments] == [count] else None


def _block(record: MS3Record, samples: Samples) -> Block:
    time = json.loads(record.extra).get("FDSN", {}).get("Time", {}) if record.extralength else {}
    return Block(
        channel_of(record.sourceid),
        record.starttime,
        record.samprate,
        samples,
        doubtful_time=bool(record.flags & _QUESTIONABLE_TIME),
        clock_corrected=record.pubversion == _CORRECTED,
        correction_ns=nanoseconds(time["Correction"]) if "Correction" in time else None,
        leap_second=time.get("LeapSecond") == 1,
    )


def fits_version_2(channel: Channel) -> bool:
    """Whether miniSEED 2, which more programs read than 3, has room for these codes."""
    return (
        len(channel.network) <= 2
        and len(channel.station) <= 5
        and len(channel.location) <= 2
        and len(channel.code) == 3
    )


def pack(
    block: Block, record_bytes: int = RECORD_BYTES, detections: Sequence[Mapping[str, str]] = ()
) -> Iterator[bytes]:
    """Records that hold the block's samples exactly: miniSEED 2 where its codes fit, Steim-2 where its values do."""
    record = MS3Record(reclen=record_bytes)
    record.sourceid = _source_id(block.channel)
    record.formatversion = 2 if fits_version_2(block.channel) else 3
    record.starttime = block.start_ns
    record.samprate = block.rate_hz
    record.flags = _QUESTIONABLE_TIME if block.doubtful_time else 0
    record.pubversion = _CORRECTED if block.clock_corrected else _UNCORRECTED
    time = {"Correction": round((block.correction_ns or 0) / SECOND_NS, 4), "LeapSecond": int(block.leap_second)}
    if detections or any(time.values()):
        extra = {
            "Time": {key: value for key, value in time.items() if value},
            "Event": detections and {"Detection": detections},
        }
        record.extra = json.dumps({"FDSN": {key: value for key, value in extra.items() if value}})
    samples = block.samples
    if samples.dtype.kind in "iu":
        compressible = int(samples.max()) - int(samples.min()) < _STEIM2_LIMIT
        record.encoding = DataEncoding.STEIM2 if compressible else DataEncoding.INT32
        return record.generate(np.ascontiguousarray(samples, np.int32), "i")
    if samples.dtype.itemsize == 4:
        record.encoding = DataEncoding.FLOAT32
        return record.generate(np.ascontiguousarray(samples, np.float32), "f")
    record.encoding = DataEncoding.FLOAT64
    return record.generate(np.ascontiguousarray(samples, np.float64), "d")
