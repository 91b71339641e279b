"""Simulated digitizers, from encoders that share nothing with the parsers."""

import os
import struct
import tty
from contextlib import suppress
from datetime import UTC, datetime

import numpy as np


def gcf_block(stream, second, samples, rate=100, narrow=False):
    """`second` counts from 1970. The differences are as short as will do, or with `narrow` three bytes."""
    day, within = divmod(second - 627_264_000, 86_400)
    steps = np.diff(np.asarray(samples, np.int64), prepend=samples[0])
    width = next(w for w in (1, 2, 4) if np.abs(steps).max() < 2 ** (8 * w - 1) and len(steps) * w % 4 == 0)
    width = 4 if narrow else width
    body = b"".join(int(s % 2**24).to_bytes(3) for s in steps) if narrow else steps.astype(f">i{width}").tobytes()
    form = 0, rate, 4 // width, len(steps) * width // 4
    header = struct.pack(">IIIBBBBi", int("SYS1", 36), int(stream, 36), day << 17 | within, *form, samples[0])
    return header + body + struct.pack(">i", samples[-1])


def gcf_frame(block, sequence=0):
    frame = struct.pack(">BBH", 0x47, sequence % 256, len(block)) + block
    return frame + struct.pack(">H", sum(frame) % 65536)


def sadc_second(second, rows, bits=24, locked=True):
    """A time stamp, and then a row of samples to each instant."""
    t = datetime.fromtimestamp(second, UTC)
    out = bytes([0x81, t.year - 2000, t.month, t.day, t.second, t.minute, t.hour, 0x20 * locked, 0xFF])
    for row in rows:
        for channel, value in enumerate(map(int, row)):
            parts = (value % 2**24).to_bytes(3, "little")[: 3 if bits == 24 else 2]
            tops = sum(part >> 7 << k for k, part in enumerate(parts))
            end = {16: 0xFC, 18: 0xF0 | (value >> 16 & 3) << 2, 24: 0xF8}[bits] | tops
            out += bytes([0x82 + channel, *(part & 0x7F for part in parts), end])
    return out


class SerialLine:
    """A pseudo-terminal under a fixed name, which can be unplugged and plugged in again."""

    def __init__(self, path):
        self.path = path
        self.plug()

    def plug(self):
        self.master, self.slave = os.openpty()
        tty.setraw(self.slave)
        os.set_blocking(self.master, False)
        self.path.symlink_to(os.ttyname(self.slave))

    def unplug(self):
        self.path.unlink()
        os.close(self.master)
        os.close(self.slave)

    def send(self, data):
        """As on a wire, what nobody reads is lost."""
        with suppress(BlockingIOError):
            os.write(self.master, data)

    def replies(self):
        try:
            return os.read(self.master, 4096)
        except BlockingIOError:
            return b""
