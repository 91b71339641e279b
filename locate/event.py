"""Picks, and the earthquakes that are made of them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from daq.errors import SeisdeckError
from detect.detection import Onset, Phase
from locate.source.double_couple import Mechanism

USED_WEIGHT = 0.25  # a pick with less is set aside


class NotLocatedError(SeisdeckError):
    """These picks give no hypocentre. The message is the reason."""


@dataclass(frozen=True, slots=True)
class Pick:
    site: str  # NETWORK.STATION
    phase: Phase
    time_ns: int
    uncertainty_s: float
    location: str = ""
    channel: str = ""
    polarity: int = 0
    duration_s: float | None = None  # from the station's first pick to the end of the coda
    doubtful_time: bool = False
    duration_cut_short: bool = False  # so that it is a lower bound
    wood_anderson_nm: float | None = None  # the station's peak amplitude, for local magnitude
    manual: bool = False  # an analyst has made or changed it

    @classmethod
    def of(cls, onset: Onset, phase: Phase) -> "Pick":
        """An onset, taken to be this phase."""
        polarity = onset.polarity if phase == "P" else 0
        return cls(
            onset.site,
            phase,
            onset.time_ns,
            onset.uncertainty_s,
            onset.location,
            onset.channel,
            polarity,
            None,
            onset.doubtful_time,
        )


@dataclass(slots=True, unsafe_hash=True)  # freezing it would cost a tenth of the locator's time
class Arrival:
    """A pick as its event explains it."""

    pick: Pick
    residual_s: float  # observed less predicted
    weight: float  # 1, falling towards 0 for an outlier
    distance_km: float
    azimuth_deg: float  # from the epicentre to the station
    takeoff_deg: float  # from straight down
    remark: str = ""  # why it was set aside

    @property
    def used(self) -> bool:
        return self.weight >= USED_WEIGHT


class Step(NamedTuple):
    """The confidence region at one stage of the inversion, placed from the final epicentre."""

    north_km: float
    east_km: float
    depth_km: float
    major_km: float
    minor_km: float
    azimuth_deg: float
    depth_error_km: float
    contraction: float  # its volume over that of the step before


@dataclass(frozen=True, slots=True)
class Event:
    """An earthquake. Its errors are one standard deviation."""

    id: str
    time_ns: int
    latitude: float
    longitude: float
    depth_km: float  # below sea level
    covariance: tuple[tuple[float, ...], ...]  # of north, east and depth in km, and time in s
    rank: int  # how many of those four the picks resolve better than the prior does
    rms_s: float
    gap_deg: float
    quality: str  # A to D
    flags: tuple[str, ...]
    arrivals: tuple[Arrival, ...]
    magnitude: float | None = None
    magnitude_type: str = ""
    resolution: tuple[float, ...] = ()  # of the same four: 1 if it comes from the picks alone, 0 if from the prior
    steps: tuple[Step, ...] = ()  # the prior, and then each step
    score: float | None = None  # if it was found in waveforms: the logarithm of the odds on it against chance
    mechanism: Mechanism | None = None

    @property
    def time_error_s(self) -> float:
        return math.sqrt(self.covariance[3][3])

    @property
    def depth_error_km(self) -> float:
        return math.sqrt(self.covariance[2][2])

    @property
    def ellipse(self) -> tuple[float, float, float]:
        """The epicentre's error: the long and short semi-axes in km, and the long one's azimuth in degrees."""
        variances, axes = np.linalg.eigh(np.array(self.covariance)[:2, :2])
        minor, major = np.sqrt(np.maximum(variances, 0)).tolist()
        return major, minor, math.degrees(math.atan2(axes[1, 1], axes[0, 1])) % 180

    @property
    def ellipsoid(self) -> tuple[tuple[float, float, float], ...]:
        """The hypocentre's error: each semi-axis in km, longest first, with its azimuth and plunge in degrees."""
        variances, axes = np.linalg.eigh(np.array(self.covariance)[:3, :3])
        north, east, down = axes * np.where(axes[2] < 0, -1, 1)
        columns = (
            np.sqrt(np.maximum(variances, 0)),
            np.degrees(np.arctan2(east, north)) % 360,
            np.degrees(np.arcsin(np.minimum(down, 1))),
        )
        return tuple(zip(*(column[::-1].tolist() for column in columns), strict=True))

    @property
    def used_arrivals(self) -> list[Arrival]:
        return [arrival for arrival in self.arrivals if arrival.used]

    @property
    def station_count(self) -> int:
        return len({arrival.pick.site for arrival in self.used_arrivals})

    @property
    def nearest_km(self) -> float:
        return min(arrival.distance_km for arrival in self.used_arrivals or self.arrivals)
