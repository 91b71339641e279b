"""The rock about a source, and the directions in which waves leave it. Vectors are north, east and down."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from daq.arrays import Floats
from daq.errors import InputError


@dataclass(frozen=True, slots=True)
class Medium:
    vp_m_s: float
    vs_m_s: float
    density_kg_m3: float

    def __post_init__(self) -> None:
        if not (0 < self.vs_m_s < self.vp_m_s * math.sqrt(3) / 2 and self.density_kg_m3 > 0):
            raise InputError(
                f"no rock has a Vp of {self.vp_m_s / 1000:g} km/s and a Vs of {self.vs_m_s / 1000:g} km/s",
                "Vs must be under 0.86 of Vp.",
            )

    @property
    def rigidity_pa(self) -> float:
        return self.density_kg_m3 * self.vs_m_s**2

    @property
    def lame_pa(self) -> float:
        return self.density_kg_m3 * self.vp_m_s**2 - 2 * self.rigidity_pa

    def speed_m_s(self, phase: str) -> float:
        """At the source, so that of the first letter: pP leaves as P, and sP as S."""
        return self.vp_m_s if phase[0] in "Pp" else self.vs_m_s

    def stress_pa(self, strain: Floats) -> Floats:
        """Tension is positive."""
        swelling = np.trace(strain, axis1=-2, axis2=-1)[..., None, None]
        stress: Floats = self.lame_pa * swelling * np.eye(3) + 2 * self.rigidity_pa * strain
        return stress


def ray_frame(azimuth_deg: ArrayLike, takeoff_deg: ArrayLike) -> tuple[Floats, Floats, Floats]:
    """Along the ray, and the directions of SV and SH, in which take-off and azimuth grow. Take-off is from down."""
    azimuth, takeoff = np.broadcast_arrays(np.radians(azimuth_deg), np.radians(takeoff_deg))
    level, down = np.stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth], axis=-1), np.array([0, 0, 1.0])
    sine, cosine = np.sin(takeoff)[..., None], np.cos(takeoff)[..., None]
    return sine * level + cosine * down, cosine * level - sine * down, np.cross(down, level)


def radiation(tensor: Floats, azimuth_deg: ArrayLike, takeoff_deg: ArrayLike) -> Floats:
    """The coefficients of P, SV and SH, as three rows."""
    frame = ray_frame(azimuth_deg, takeoff_deg)
    return np.array([((frame[0] @ tensor) * way).sum(axis=-1) for way in frame])


def bearing_deg(vector: Floats) -> tuple[float, float]:
    """Azimuth, and plunge below the horizontal."""
    north, east, down = vector
    return math.degrees(math.atan2(east, north)) % 360, math.degrees(math.atan2(down, math.hypot(north, east)))


def even_axes(step_deg: float) -> tuple[Floats, Floats, Floats]:
    """Ray frames spread evenly over the lower hemisphere, on a sunflower's spiral."""
    order = np.arange(count := round(2 * math.pi / math.radians(step_deg) ** 2))
    return ray_frame(order * 180 * (3 - math.sqrt(5)), np.degrees(np.arccos((order + 0.5) / count)))
