"""A double couple's planes and axes, in Aki and Richards's convention. Vectors are north, east and down."""

import math
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats


@dataclass(frozen=True, slots=True)
class DoubleCouple:
    strike_deg: float
    dip_deg: float
    rake_deg: float

    @property
    def vectors(self) -> tuple[Floats, Floats]:
        """The normal, which points into the hanging wall, and that wall's slip."""
        strike, dip, rake = map(math.radians, (self.strike_deg, self.dip_deg, self.rake_deg))
        along = np.array([math.cos(strike), math.sin(strike), 0])
        normal = np.array([-math.sin(dip) * along[1], math.sin(dip) * along[0], -math.cos(dip)])
        return normal, math.cos(rake) * along + math.sin(rake) * np.cross(normal, along)

    @property
    def auxiliary(self) -> "DoubleCouple":
        """The same source, with its other plane as the fault."""
        slip, normal = self.vectors
        slip, normal = (-slip, -normal) if normal[2] > 0 else (slip, normal)
        strike = math.atan2(-normal[0], normal[1])
        along = np.array([math.cos(strike), math.sin(strike), 0])
        rake = math.atan2(slip @ np.cross(normal, along), slip @ along)
        return DoubleCouple(math.degrees(strike) % 360, math.degrees(math.acos(min(-normal[2], 1))), math.degrees(rake))

    @property
    def axes(self) -> tuple[tuple[float, float], tuple[float, float]]:
        """The azimuth and plunge of P, and of T."""
        normal, slip = self.vectors
        return _direction(normal - slip), _direction(normal + slip)


def _direction(vector: Floats) -> tuple[float, float]:
    north, east, down = -vector if vector[2] < 0 else vector
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(down, math.hypot(north, east)))
