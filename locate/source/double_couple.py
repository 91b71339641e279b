"""A double couple's planes and axes, in Aki and Richards's convention. Vectors are north, east and down."""

import math
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from locate.source.medium import bearing_deg


@dataclass(frozen=True, slots=True)
class DoubleCouple:
    strike_deg: float
    dip_deg: float
    rake_deg: float

    @classmethod
    def of(cls, normal: Floats, slip: Floats) -> "DoubleCouple":
        slip, normal = (-slip, -normal) if normal[2] > 0 else (slip, normal)
        strike = math.atan2(-normal[0], normal[1])
        along = np.array([math.cos(strike), math.sin(strike), 0])
        rake = math.atan2(slip @ np.cross(normal, along), slip @ along)
        return cls(math.degrees(strike) % 360, math.degrees(math.acos(min(-normal[2], 1))), math.degrees(rake))

    def __str__(self) -> str:
        return f"{round(self.strike_deg) % 360}/{round(self.dip_deg)}/{round(self.rake_deg)}"

    @property
    def frame(self) -> Floats:
        """Rows along the strike, down the dip, and along the normal, which points into the hanging wall."""
        strike, dip = math.radians(self.strike_deg), math.radians(self.dip_deg)
        along = np.array([math.cos(strike), math.sin(strike), 0])
        normal = np.array([-math.sin(dip) * along[1], math.sin(dip) * along[0], -math.cos(dip)])
        return np.array([along, np.cross(along, normal), normal])

    @property
    def vectors(self) -> tuple[Floats, Floats]:
        """The normal, and the hanging wall's slip."""
        (along, down, normal), rake = self.frame, math.radians(self.rake_deg)
        return normal, math.cos(rake) * along - math.sin(rake) * down

    @property
    def tensor(self) -> Floats:
        """For a unit moment."""
        half = np.outer(*self.vectors)
        return np.asarray(half + half.T, float)

    @property
    def auxiliary(self) -> "DoubleCouple":
        """The same source, with its other plane as the fault."""
        return DoubleCouple.of(*self.vectors[::-1])

    @property
    def axes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The azimuth and plunge of P, and of T."""
        normal, slip = self.vectors
        p, t = (bearing_deg(-axis if axis[2] < 0 else axis) for axis in (normal - slip, normal + slip))
        return p, t


@dataclass(frozen=True, slots=True)
class Mechanism:
    """The middle of the double couples that fit the data."""

    source: DoubleCouple
    quality: str  # A to D
    uncertainty_deg: float  # the root-mean-square turn of their planes
    probability: float  # the share of them within 45° of it
    count: int  # of first motions
    misfit: float  # the share of those that are wrong, weighted towards the middles of the quadrants
    second: DoubleCouple | None = None  # a different one that fits too
