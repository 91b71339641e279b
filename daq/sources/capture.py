"""An audio file that holds a tape as the deck played it."""

from pathlib import Path

import numpy as np
import soundfile

from daq.arrays import Singles
from daq.errors import InputError


class Capture:
    """Random access to the tracks of a WAV or FLAC file, with full scale as 1."""

    def __init__(self, path: Path) -> None:
        self.path = path
        if not path.is_file():
            raise InputError("no such file", "Check the tape sheet: its paths start from the sheet's folder.", path)
        try:
            self._file = soundfile.SoundFile(path)
        except soundfile.LibsndfileError as error:
            cause = f"cannot be read as audio ({error.error_string.rstrip('.')})"
            raise InputError(cause, "Give a WAV or FLAC capture.", path) from None
        self.rate_hz: int = self._file.samplerate
        self.tracks: int = self._file.channels
        self.frames: int = self._file.frames
        self.promised_frames = self.frames
        if self.frames and not self._readable(self.frames - 1):
            self.frames = self._readable_frames()

    def __enter__(self) -> "Capture":
        return self

    def __exit__(self, *details: object) -> None:
        self._file.close()

    def read(self, first: int, stop: int, tracks: list[int], within: tuple[int, int] | None = None) -> Singles:
        """Frames `first` to `stop`, a row to each track. Outside the file, or `within`, the end samples continue."""
        low, high = within or (0, self.frames)
        low, high = max(low, 0), min(high, self.frames)
        begin = min(max(first, low), high - 1)
        end = max(min(stop, high), begin + 1)
        try:
            self._file.seek(begin)
            frames = self._file.read(end - begin, dtype="float32", always_2d=True, fill_value=0)
        except soundfile.LibsndfileError:
            cause = f"the audio is damaged between {begin / self.rate_hz:.1f} and {end / self.rate_hz:.1f} s"
            raise InputError(cause, "Copy the file again.", self.path) from None
        rows: Singles = np.nan_to_num(frames.T[tracks], copy=False, posinf=1, neginf=-1)
        if (begin, end) == (first, stop):
            return rows
        return rows[:, np.clip(np.arange(first, stop), begin, end - 1) - begin]

    def _readable(self, frame: int) -> bool:
        try:
            self._file.seek(frame)
            return len(self._file.read(1)) == 1
        except soundfile.LibsndfileError:
            self._file.close()  # a failed FLAC decoder stays failed
            self._file = soundfile.SoundFile(self.path)
            return False

    def _readable_frames(self) -> int:
        """How much is left of a file that was cut off, and whose header promises more."""
        good, bad = -1, self.frames - 1
        while bad - good > 1:
            middle = (good + bad) // 2
            good, bad = (middle, bad) if self._readable(middle) else (good, middle)
        return good + 1
