"""Güralp's compressed format: its blocks, and the frames that carry them down a serial line."""

import struct
from collections import deque
from dataclasses import dataclass

import numpy as np

from daq.arrays import Samples
from daq.times import DAY_NS, SECOND_NS

BLOCK_BYTES = 1024
_EPOCH_NS = 627_264_000 * SECOND_NS
_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_HEADER = struct.Struct(">IIIxBBB")
_SLOW_HZ = {157: 0.1, 161: 0.125, 162: 0.2, 164: 0.25, 167: 0.5}
# The rate, and the parts into which a second is divided for a block's start.
_FAST = {
    171: (400, 8), 174: (500, 2), 175: (800, 16), 176: (1000, 4), 179: (2000, 8),
    181: (4000, 16), 182: (625, 5), 191: (1250, 5), 193: (2500, 10), 194: (5000, 20),
}  # fmt: skip
_START, _ACK, _NACK = 0x47, 1, 2
_REMEMBERED = 128  # frames, of which a repeat is known for one
_MOST_NACKS = 3  # in a row, after which the sender is left to move on


@dataclass(frozen=True, slots=True)
class GcfBlock:
    system: str
    stream: str  # four characters of serial number, the component, and the tap
    start_ns: int
    rate_hz: float  # 0 for status text, which has no samples
    samples: Samples


def decode_block(data: bytes) -> GcfBlock:
    """Raises ValueError if it contradicts itself."""
    if len(data) < _HEADER.size:
        raise ValueError("it is cut short")
    system, stream, date, rate_code, form, records = _HEADER.unpack_from(data)
    system &= (1 << (21 if system >> 30 == 3 else 26 if system >> 31 else 31)) - 1
    rate_hz, parts = _FAST.get(rate_code, (_SLOW_HZ.get(rate_code, rate_code), 1))
    part, second = (form >> 4) + 2 * (form & 8) if parts > 1 else 0, date & 0x1FFFF
    if second > 86_400 or rate_code > 250 or part >= parts:
        raise ValueError("its time or rate is impossible")
    start_ns = _EPOCH_NS + (date >> 17) * DAY_NS + second * SECOND_NS + part * SECOND_NS // parts
    samples = _samples(data[_HEADER.size :], form & 7, records) if rate_hz else np.empty(0, np.int32)
    return GcfBlock(_name(system), _name(stream), start_ns, float(rate_hz), samples)


def _name(number: int) -> str:
    return _name(number // 36) + _DIGITS[number % 36] if number else ""


def _samples(body: bytes, per_record: int, records: int) -> Samples:
    narrow = per_record == 1 and len(body) == 8 + 3 * records  # a serial line drops each difference's top byte
    size = (3 if narrow else 4) * records
    if per_record not in (1, 2, 4) or not records or len(body) < 8 + size:
        raise ValueError("its length or compression is impossible")
    first, last = (int.from_bytes(body[at : at + 4], signed=True) for at in (0, 4 + size))
    if narrow:
        steps = np.frombuffer(body, np.uint8, size, 4).reshape(-1, 3) @ np.array([1 << 16, 1 << 8, 1])
    else:
        steps = np.frombuffer(body, f">i{4 // per_record}", records * per_record, 4)
    half = 1 << (23 if narrow else 31)
    samples: Samples = ((first + half + np.cumsum(steps, dtype=np.int64)) % (2 * half) - half).astype(np.int32)
    if (int(samples[-1]) - last) % (2 * half):
        raise ValueError("its samples do not add up to its last")
    return samples


class GcfParser:
    """Finds frames among text and damage. After each `feed`, send `replies` to the digitizer and clear it."""

    def __init__(self) -> None:
        self.replies = bytearray()
        self.skipped_bytes = 0
        self._buffer = bytearray()
        self._seen: deque[bytes] = deque(maxlen=_REMEMBERED)
        self._nacks = 0

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> list[GcfBlock]:
        buffer, blocks, at, used, waiting = self._buffer, [], 0, 0, None
        buffer += data
        while (at := buffer.find(_START, at)) >= 0:
            length = int.from_bytes(buffer[at + 2 : at + 4]) if at + 4 <= len(buffer) else BLOCK_BYTES
            frame = bytes(buffer[at : at + length + 6]) if _HEADER.size <= length <= BLOCK_BYTES else None
            if frame is not None and len(frame) < length + 6:
                # It may be a false start, so look on: the sender waits for an answer to any frame that is behind it.
                waiting = at if waiting is None else waiting
            elif frame is not None and (block := self._checked(frame, ask_again=waiting is None)):
                if (key := frame[1:16] + frame[-2:]) not in self._seen and len(block.samples):
                    blocks.append(block)
                self._seen.append(key)
                self.skipped_bytes += at - used
                at = used = at + len(frame)
                waiting = None
                continue
            at += 1
        kept = len(buffer) if waiting is None else waiting
        self.skipped_bytes += kept - used
        del buffer[:kept]
        return blocks

    def _checked(self, frame: bytes, ask_again: bool) -> GcfBlock | None:
        """The makers disagree on whether the checksum takes in the framing, so either will do."""
        stream, total = frame[8:12], sum(frame[4:-2])
        if int.from_bytes(frame[-2:]) in (total % 65536, (total + sum(frame[:4])) % 65536):
            try:
                block = decode_block(frame[4:-2])
            except ValueError:
                pass
            else:
                self.replies += bytes([_ACK, stream[3], 0, stream[2], stream[1], stream[0]])
                self._nacks = 0
                return block
        if ask_again and self._nacks < _MOST_NACKS:
            self.replies += bytes([_NACK, stream[3], frame[1], stream[2], stream[1], stream[0]])
            self._nacks += 1
        return None
