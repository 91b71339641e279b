"""A line of text to each instant, with one number for each channel, as the AS-1, the TC1 and Arduinos send."""

import re

import numpy as np

from daq.arrays import Floats

_LONGEST_LINE, _MOST_REPEATS = 512, 5
_NUMBER = re.compile(rb"[-+]?\d{1,10}(\.\d{0,12})?")


class LineParser:
    """The first line may be cut, and is skipped. A few garbled ones repeat the last, as they stand for instants."""

    def __init__(self, channels: int) -> None:
        self.skipped_bytes = 0
        self._channels, self._buffer, self._cut = channels, b"", True
        self._last: list[float] = []
        self._garbled_lines = 0  # in a row

    @property
    def is_lost(self) -> bool:
        return self._garbled_lines > _MOST_REPEATS

    @property
    def held_bytes(self) -> int:
        return len(self._buffer)

    def feed(self, data: bytes) -> Floats:
        """A row to each line."""
        *lines, self._buffer = re.split(rb"[\r\n]", self._buffer + data)
        rows, garbled = [], 0
        for line in lines:
            words = re.split(rb"[\s,;]+", line.strip(b" \t,;"))
            if not self._cut and len(words) == self._channels and all(map(_NUMBER.fullmatch, words)):
                self._last, self._garbled_lines = list(map(float, words)), 0
                rows.append(self._last)
            elif line:
                garbled, self._garbled_lines = garbled + len(line), self._garbled_lines + 1
                rows += [self._last] if self._last and not self.is_lost else []
            self._cut = False
        if len(self._buffer) > _LONGEST_LINE:
            garbled, self._buffer, self._cut = garbled + len(self._buffer), b"", True
        self.skipped_bytes += garbled
        return np.array(rows, np.float64).reshape(-1, self._channels)
