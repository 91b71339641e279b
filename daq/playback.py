"""Telling from a sound card's blocks when a tape starts and ends, and when the card is at fault. It does no I/O."""

from collections import deque
from dataclasses import dataclass
from enum import Enum, auto

import numpy as np

from daq.arrays import Floats, Samples

CLIPPED = 0.999  # of full scale
_FLOOR_DB = -140.0
_HOLD_S = 1.1  # a level is held for longer than any code's slot
_USUAL_S = 10.0
# A tape has ended when every track is this far below its usual level. A missing time code alone may be a failed
# generator over good signal, so that ends a capture only after many times as long.
_CODE_DROP_DB, _SIGNAL_DROP_DB, _CODE_ALONE_TIMES = 18.0, 12.0, 15
_DEAD_S = 1.0  # of exact zeros, which no converter gives
_REPEAT_BYTES = 1 << 21  # the longest buffer that a driver is expected to repeat


@dataclass(frozen=True, slots=True)
class Levels:
    """Of each track, against full scale."""

    rms_db: Floats
    peak_db: Floats
    clipped: Floats  # the share of the samples

    @classmethod
    def of(cls, frames: Samples) -> "Levels":
        """Floats have a full scale of one."""
        full_scale = np.float32(1 if frames.dtype.kind == "f" else -np.iinfo(frames.dtype).min)
        shares = np.ascontiguousarray(frames.T, np.float32) / full_scale
        sizes = np.abs(shares)
        rms_db, peak_db = (
            20 * np.log10(np.maximum(x, 10 ** (_FLOOR_DB / 20))) for x in (shares.std(axis=1), sizes.max(axis=1))
        )
        return cls(rms_db, peak_db, (sizes >= CLIPPED).mean(axis=1))


class State(Enum):
    WAITING = auto()
    PLAYING = auto()
    ENDED = auto()
    DEAD = auto()  # zeros have cut in while the code was loud


class Playback:
    """Feed it every block from one opening of a card."""

    def __init__(self, rate_hz: int, time_track: int, threshold_db: float, silence_s: float) -> None:
        self.state = State.WAITING
        self.stale_frames = 0  # how many of the latest frames only repeat earlier ones
        self._rate_hz, self._time_track = rate_hz, time_track
        self._threshold_db, self._silence_s = threshold_db, silence_s
        self._recent: deque[Floats] = deque()
        self._usual_db: Floats | None = None
        self._quiet_s = self._codeless_s = self._zeros_s = 0.0
        self._history, self._lag = b"", 0

    def feed(self, frames: Samples, levels: Levels) -> State:
        block_s = len(frames) / self._rate_hz
        self._count_stale(frames)
        self._recent.append(
            levels.rms_db if self.stale_frames < len(frames) else np.full_like(levels.rms_db, _FLOOR_DB)
        )
        if (len(self._recent) - 1) * block_s > _HOLD_S:
            self._recent.popleft()
        held_db = np.max(self._recent, axis=0)
        if self._usual_db is None:
            if held_db.max() < self._threshold_db:
                return self.state
            self._usual_db, self.state = held_db, State.PLAYING
        drops_db = self._usual_db - held_db
        codeless = drops_db[self._time_track] > _CODE_DROP_DB or held_db[self._time_track] < self._threshold_db
        quiet = codeless and np.all((drops_db > _SIGNAL_DROP_DB) | (held_db < self._threshold_db))
        if not codeless:
            self._usual_db = self._usual_db - drops_db * np.where(drops_db < 0, 10, 1) * min(block_s / _USUAL_S, 0.1)
        self._quiet_s = self._quiet_s + block_s if quiet else 0
        self._codeless_s = self._codeless_s + block_s if codeless else 0
        self._zeros_s = self._zeros_s + block_s if not frames.any() and (self._zeros_s or not codeless) else 0
        if self._zeros_s >= _DEAD_S:
            self.state = State.DEAD
        elif self._quiet_s >= self._silence_s or self._codeless_s >= _CODE_ALONE_TIMES * self._silence_s:
            self.state = State.ENDED
        return self.state

    def _count_stale(self, frames: Samples) -> None:
        """A driver whose source has dried up may hand over its last buffer again and again."""
        block = frames.tobytes()
        data = self._history = self._history[-_REPEAT_BYTES:] + block
        if self._lag and data[-len(block) - self._lag : -self._lag] == block:
            self.stale_frames += len(frames)
            return
        self.stale_frames = self._lag = 0
        found = data.rfind(block, 0, len(data) - 1) if frames.any() else -1
        if found >= 0 and (lag := len(data) - len(block) - found) % frames[0].nbytes == 0:
            values = np.frombuffer(data, np.uint8)[::-1]
            differs = np.append(values[lag:] != values[:-lag], True)
            self.stale_frames, self._lag = int(np.argmax(differs)) // frames[0].nbytes, lag
