"""The file that a capture is written to while the tape plays.

It is Sun's AU format with the length left open. That header never needs rewriting, so the file is valid after every
write and has no limit of size, and ordinary audio programs read it.
"""

import math
import os
import struct
from pathlib import Path

from daq.arrays import Samples
from daq.errors import InputError
from daq.sources.card import CardFormat

_ENCODINGS = {"int16": 3, "int32": 5}
_UNKNOWN_LENGTH = 0xFFFFFFFF
_HEADER = struct.Struct(">4s5I8x")
_SYNC_S = 5  # of audio: the most that a power cut can lose


class RawFile:
    """Opens for appending. What is there already is kept."""

    def __init__(self, path: Path, form: CardFormat) -> None:
        self._form = form
        header = _HEADER.pack(
            b".snd", _HEADER.size, _UNKNOWN_LENGTH, _ENCODINGS[form.sample_type], form.rate_hz, form.tracks
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        self._file = path.open("a+b", buffering=0)
        self._file.seek(0)
        found = self._file.read(len(header))
        self.frames = self._synced = max(path.stat().st_size - len(header), 0) // form.frame_bytes
        if self.frames and found != header:
            self._file.close()
            cause = "it was begun with other tracks, bits or rate"
            raise InputError(cause, "Go back to those, or move the file away.", path)
        if not self.frames:
            self._file.truncate(0)
            self._file.write(header)
        self.drop_last(0)

    def __enter__(self) -> "RawFile":
        return self

    def __exit__(self, *details: object) -> None:
        with self._file:
            os.fsync(self._file.fileno())

    def append(self, frames: Samples) -> None:
        """Raises OSError if the disk is full, and then leaves the file as it was."""
        data = memoryview(frames.astype(frames.dtype.newbyteorder(">")).tobytes())
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError:
            self.drop_last(0)
            raise
        self.frames += len(frames)
        if self.frames - self._synced > _SYNC_S * self._form.rate_hz:
            os.fsync(self._file.fileno())
            self._synced = self.frames

    def drop_last_zeros(self) -> None:
        """They are what a dead device fills in, and hold nothing of the tape."""
        size = self._form.frame_bytes
        while count := min(self.frames, 1 << 16):
            self._file.seek(-count * size, os.SEEK_END)
            kept = math.ceil(len(self._file.read(count * size).rstrip(b"\0")) / size)
            self.drop_last(count - kept)
            if kept:
                return

    def drop_last(self, frames: int) -> None:
        self.frames -= frames
        self._file.truncate(_HEADER.size + self.frames * self._form.frame_bytes)
