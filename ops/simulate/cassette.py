"""A simulated four-track cassette, as a deck would play it into a sound card.

The tracks are the vertical at low gain, the vertical 30 dB higher, one horizontal, and IRIG-H with no year. The
recorder's clock drifts; the tape has a speed error, wow, a blank leader, dropouts, hiss, soft saturation, and
perhaps a splice.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from daq.arrays import Floats, Singles
from daq.resample import Resampler
from daq.timecode.layout import Calendar
from daq.timecode.layout_files import find_layouts
from daq.times import DAY_NS, SECOND_NS, nanoseconds
from ops.simulate.ground import RATE_HZ, Ground

CAPTURE_RATE_HZ = 48_000
TRACKS = "ELZ EHZ EH1 time"
_GAINS = np.array([4e-4, 4e-4 * 10**1.5, 3e-3])[:, None]  # full scales per unit of ground noise
_HISS, _CODE_HISS, _CODE_LEVEL = 1e-4, 6e-3, 0.5
_EDGE_S = 0.008
_COUPLING_HZ = 5.0  # the sound card's, in playback time
_LEADER_S = 30.0
_FRAMES_PER_BLOCK = 1 << 18


@dataclass(frozen=True, slots=True)
class Wear:
    speed: float  # nominal
    wow: float = 0.014  # as a share of the speed
    dropout_s: float = 5.0
    splice_s: float = 0.0


@dataclass(frozen=True, slots=True)
class Cassette:
    """One recorder's and one tape's faults. Times are seconds from the start of the recording."""

    start_ns: int
    duration_s: float
    speed: float  # nominal
    speed_error: float
    wow: tuple[tuple[float, float, float], ...]  # share of the speed, period and phase
    clock_offset_s: float
    clock_drift: float
    polarity: int
    dropouts: tuple[tuple[float, float], ...]  # centre and length
    splice: tuple[float, float]  # start and length of what is cut out
    seed: int

    @classmethod
    def random(cls, start_ns: int, duration_s: float, wear: Wear, seed: int) -> "Cassette":
        random = np.random.default_rng(seed)
        swings = (
            (0.8 * wear.wow, random.uniform(800, 1300), random.uniform(0, 6.28)),
            (0.2 * wear.wow, random.uniform(50, 70), 0.0),
        )
        dropouts = tuple((random.uniform(0.1, 0.9) * duration_s, wear.dropout_s) for _ in range(2))
        errors = random.uniform(-0.05, 0.05), swings, random.uniform(-2, 2), random.uniform(-2e-6, 2e-6)
        polarity, splice = int(random.choice([-1, 1])), (random.uniform(0.3, 0.7) * duration_s, wear.splice_s)
        return cls(start_ns, duration_s, wear.speed, *errors, polarity, dropouts, splice, seed)

    def true_s(self, frames: Floats) -> Floats:
        """When these frames of the capture were recorded."""
        steady_s = frames * self.speed * (1 + self.speed_error) / CAPTURE_RATE_HZ - _LEADER_S
        steady_s += self.splice[1] * (steady_s > self.splice[0])
        swings = [
            share * period / (2 * np.pi) * np.sin(2 * np.pi * steady_s / period + phase)
            for share, period, phase in self.wow
        ]
        times_s: Floats = steady_s + sum(swings)
        return times_s

    def clock_comparisons(self) -> list[tuple[int, int]]:
        """The recorder's time and the true time, at a deployment a week before and a recovery a week after."""
        times_ns = self.start_ns - 7 * DAY_NS, self.start_ns + nanoseconds(self.duration_s) + 7 * DAY_NS
        return [
            (t + nanoseconds(self.clock_offset_s + self.clock_drift * (t - self.start_ns) / SECOND_NS), t)
            for t in times_ns
        ]

    def play(self, vertical: Ground, horizontal: Ground) -> Iterator[Floats]:
        """The capture, in blocks of frames by tracks."""

        def read(first: int, stop: int) -> Singles:
            return np.array([vertical.motion(first, stop), horizontal.motion(first, stop)], np.float32)

        random, resampler = np.random.default_rng((self.seed, 1)), Resampler(step=1)
        pole, coupling_state = np.exp(-2 * np.pi * _COUPLING_HZ / CAPTURE_RATE_HZ), np.zeros(1)
        frames = round(
            (self.duration_s - self.splice[1] + 2 * _LEADER_S) * CAPTURE_RATE_HZ / self.speed / (1 + self.speed_error)
        )
        for first in range(0, frames, _FRAMES_PER_BLOCK):
            times_s = self.true_s(np.arange(first, min(first + _FRAMES_PER_BLOCK, frames), dtype=np.float64))
            contact = ((times_s >= 0) & (times_s < self.duration_s)).astype(np.float64)
            for centre_s, length_s in self.dropouts:
                contact *= np.clip(np.abs(times_s - centre_s) - length_s / 2, 0, 1)
            motion = np.array(resampler.at([times_s * RATE_HZ] * 2, read))
            signal = 0.9 * np.tanh(motion[[0, 0, 1]] * _GAINS / 0.9) * contact
            signal += _HISS * random.standard_normal(signal.shape)
            code = self.polarity * _CODE_LEVEL * (self._code(times_s) - 0.3) * contact
            code, coupling_state = lfilter([pole, -pole], [1, -pole], code, zi=coupling_state)
            yield np.vstack([signal, code + _CODE_HISS * random.standard_normal(len(code))]).T

    def _code(self, times_s: Floats) -> Floats:
        """The time code's level from 0 to 1, with rounded edges."""
        [layout] = find_layouts("irig-h")
        whole_s, fraction_ns = divmod(self.start_ns, SECOND_NS)
        recorder_s = fraction_ns / SECOND_NS + times_s * (1 + self.clock_drift) + self.clock_offset_s
        slots = np.floor(recorder_s + 0.1).astype(np.int64)
        symbols = layout.expected(whole_s + int(slots[0]), int(slots[-1] - slots[0]) + 1, Calendar()).argmax(axis=1)
        ends_s = np.array([pulse[-1] for pulse in layout.pulses.values() if pulse])
        since_s, widths_s = recorder_s - slots, ends_s[symbols[slots - slots[0]]]
        edge_s = max(_EDGE_S, 0.9 * self.speed / CAPTURE_RATE_HZ)  # the sound card passes nothing sharper than a sample
        level: Floats = (np.tanh(since_s / edge_s) - np.tanh((since_s - widths_s) / edge_s)) / 2
        return level
