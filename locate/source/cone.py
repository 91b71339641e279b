"""The nodal cone, which is the double couple's rival, and which of the two the first motions support.

Each first motion is predicted from all the others, by every model of a kind in proportion to how well it fits them. A
kind is supported when its predictions are the better by odds of 50 to 1, and by more than the standard error of that.
It must also beat a guess that ignores the rays.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import Literal

import numpy as np

from daq.arrays import Floats, Singles
from locate.estimate import require
from locate.source.mechanism import FEWEST, Motion, angles_of
from locate.source.medium import bearing_deg, even_axes, ray_frame

_STEP_DEG = 6
_WRONG = 0.05  # the share of first motions that are wrong far from a node
_BLUR = 0.12  # radians: so near a node they are often wrong
_LEAST_LEAD, _ERRORS = 4.0, 1.0  # the first is the logarithm of the odds
Support = Literal["double couple", "cone", "undecided"]


@dataclass(frozen=True, slots=True)
class Cone:
    azimuth_deg: float
    inclination_deg: float  # of its axis, from straight down
    half_angle_deg: float
    inside: int  # 1 for compression, -1 for dilatation

    @property
    def tensor(self) -> Floats:
        """At an angle η from the axis it radiates P as cos² η - cos² of the half-angle, and SV as sin η cos η."""
        axis, rim = ray_frame(self.azimuth_deg, self.inclination_deg)[0], math.cos(math.radians(self.half_angle_deg))
        return np.asarray(self.inside * (np.outer(axis, axis) - rim**2 * np.eye(3)), float)


@dataclass(frozen=True, slots=True)
class Comparison:
    cone: Cone
    supported: Support
    cone_misfit: float  # the share of first motions that the others predict wrongly
    double_couple_misfit: float


def compare_models(motions: Sequence[Motion]) -> Comparison:
    signed = [motion for motion in motions if motion.polarity]
    require(len(signed), FEWEST, "first motions")
    rays, signs = ray_frame(*angles_of(signed))[0], np.array([motion.polarity for motion in signed])
    terms = ((rays[:, :, None] * rays[:, None]).reshape(-1, 9) * signs[:, None]).astype(np.float32)
    (cone_weights, by_cones), (_, by_couples) = (_cross_validated(terms @ own) for own in _tensors())
    gains = np.log(by_cones / by_couples)
    is_clear = abs(gains.sum()) > max(_ERRORS * gains.std(ddof=1) * math.sqrt(len(gains)), _LEAST_LEAD)
    alike = (signs[:, None] == signs).sum(axis=1) / (len(signs) + 1)  # the guess from the others' signs alone
    is_clear &= max(np.log(own / alike).sum() for own in (by_cones, by_couples)) > _LEAST_LEAD
    supported: Support = "undecided" if not is_clear else "cone" if gains.sum() > 0 else "double couple"
    return Comparison(
        _middle(cone_weights), supported, float((by_cones < 0.5).mean()), float((by_couples < 0.5).mean())
    )


def cone_of_nodal_line(depth: float, semi_axis: float, centre: float, ellipse: bool = False) -> tuple[float, float]:
    """The half-angle, and the axis's tilt, in degrees, from the nodal line at the surface. Any one unit will do.

    The line is a hyperbola with that semi-axis, and its centre so far from the epicentre; the tilt is then from the
    horizontal. For an `ellipse` it is from the vertical.
    """
    p, q = semi_axis / depth, centre / depth
    half_deg, tilt_deg = (math.degrees(math.atan2(2 * own, p**2 - q**2 + k)) / 2 for own, k in ((p, -1), (q, 1)))
    return 90 - half_deg if ellipse else half_deg, tilt_deg


@cache
def _tensors() -> tuple[Singles, Singles]:
    """Cones by sign, axis and half-angle, and double couples, each as a column.

    They are scaled so that P changes by about one a radian across a node.
    """
    axes, first, second = even_axes(_STEP_DEG)
    halves = np.radians(_half_angles_deg())[:, None, None]
    rims = np.cos(halves) ** 2 * np.eye(3)
    cones = ((axes[:, :, None] * axes[:, None])[:, None] - rims) / np.sin(2 * halves)
    turns = np.radians(np.arange(0, 180, _STEP_DEG))[:, None, None]
    normals, slips = np.cos(turns) * first + np.sin(turns) * second, np.cos(turns) * second - np.sin(turns) * first
    couples = 4 / math.pi * normals[..., None] * slips[..., None, :]
    return np.array([cones, -cones], np.float32).reshape(-1, 9).T, couples.astype(np.float32).reshape(-1, 9).T


def _half_angles_deg() -> Floats:
    return np.arange(15.0, 85, _STEP_DEG / 2)


def _cross_validated(strengths: Singles) -> tuple[Floats, Floats]:
    """Each model's weight, and the chance that the other data give to each datum. A positive strength agrees."""
    chances = 0.5 + (0.5 - _WRONG) * np.tanh(strengths / _BLUR)
    scores = np.log(chances).sum(axis=0, dtype=float)
    weights = np.exp(scores - scores.max())
    weights /= weights.sum()
    return weights, 1 / ((1 / chances[:, weights > 1e-12]) @ weights[weights > 1e-12])


def _middle(weights: Floats) -> Cone:
    """Of the likely cones whose axes are near the best one's."""
    axes = even_axes(_STEP_DEG)[0]
    weights = weights.reshape(2, len(axes), -1)
    side, best, _ = np.unravel_index(weights.argmax(), weights.shape)
    own = weights[side] * (np.abs(axes @ axes[best]) > math.cos(math.radians(30)))[:, None]
    axis = (own.sum(axis=1) * np.sign(axes @ axes[best])) @ axes
    azimuth_deg, plunge_deg = bearing_deg(-axis if axis[2] < 0 else axis)
    return Cone(
        azimuth_deg, 90 - plunge_deg, float(own.sum(axis=0) @ _half_angles_deg() / own.sum()), 1 - 2 * int(side)
    )
