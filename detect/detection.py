"""What the side that has the waveforms tells a locator that has none."""

from dataclasses import dataclass
from typing import Literal

Phase = Literal["P", "S"]


@dataclass(frozen=True, slots=True)
class Onset:
    """A sudden rise of energy at one station, which association may or may not find to be a P or an S."""

    site: str
    location: str
    channel: str
    time_ns: int
    uncertainty_s: float
    p_probability: float  # that it is a P, judged at this station alone
    s_probability: float  # what the two leave is the chance that it is neither
    signal_to_noise: float  # just after the onset, over the station's quiet level
    polarity: int  # of the ground's first motion: +1 for up, -1 for down, or 0 if unclear
    amplitude: float  # peak just after the onset, in counts
    coda_s: float  # until the signal is back at the noise measured before it
    coda_ended: bool  # if false the data ended first, and `coda_s` is a lower bound
    wood_anderson_nm: float | None = None  # the peak before the station's next onset, if its response is known
    clipped: bool = False  # so that the peak could not be measured
    doubtful_time: bool = False

    @property
    def probability(self) -> float:
        return self.p_probability + self.s_probability

    def chance_of(self, phase: Phase) -> float:
        return self.p_probability if phase == "P" else self.s_probability


@dataclass(frozen=True, slots=True)
class StationState:
    """When a station was working during a detection, and how noisy it was."""

    site: str
    working_ns: tuple[tuple[int, int], ...]
    noise: float  # rms in the picker's widest band, in counts


@dataclass(frozen=True, slots=True)
class Detection:
    """A window in which several stations triggered, with every onset in it.

    A long window is cut into detections that overlap. Each answers only for the earthquakes whose first arrival lies
    between `owns_from_ns` and `owns_to_ns`, so none is reported twice. One that is not `final` is a preview.
    """

    id: str
    revision: int
    final: bool
    start_ns: int
    end_ns: int
    owns_from_ns: int
    owns_to_ns: int
    time_scale: float  # how much slower the signals are than on a 50 km array at 100 Hz
    triggered: tuple[str, ...]
    stations: tuple[StationState, ...]
    onsets: tuple[Onset, ...]

    @property
    def owned_onsets(self) -> list[Onset]:
        """Those that no overlapping detection answers for."""
        return [onset for onset in self.onsets if self.owns_from_ns <= onset.time_ns < self.owns_to_ns]

    @property
    def withdrawn(self) -> bool:
        return self.owns_from_ns == self.owns_to_ns
