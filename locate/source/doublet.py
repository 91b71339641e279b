"""Where and when a second shock began, from how long after the first it arrives along each ray.

That is `delay - offset · ray / speed`, which is linear in the unknowns.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from daq.arrays import Floats
from locate.estimate import Estimate, TooFewError, require
from locate.source.double_couple import DoubleCouple
from locate.source.medium import bearing_deg, ray_frame

Method = Literal["general", "vertical", "level"]  # the last holds the depth
_UNKNOWNS = {"general": [0, 1, 2], "vertical": [2], "level": [0, 1]}
_WORST_CONDITION, _CHANCE, _OUTLIER = 200, 0.01, 4.0
_SLOW = 0.2  # of Vs: ruptures run at 0.4 to 0.9 of it
_REACH, _ON_PLANE_DEG = 1.25, 15  # the first in fault lengths
_LEAD = 9.0  # in chi-square


class Delay(NamedTuple):
    station: str
    phase: str
    azimuth_deg: float
    takeoff_deg: float  # from straight down
    speed_m_s: float  # at the source
    delay_s: float


@dataclass(frozen=True, slots=True)
class Doublet:
    method: Method
    delay_s: Estimate
    offset_m: Floats  # north, east and down
    covariance: Floats  # of the offset, and last the delay
    sigma_s: float  # the root-mean-square residual
    delays: Sequence[Delay]  # those that were used
    residuals_s: Floats

    def differs_from_zero(self, axes: Sequence[int] = (0, 1, 2)) -> bool:
        """Whether chance would give so large an offset along these axes less than once in a hundred times."""
        from scipy.special import fdtrc

        own = [axis for axis in axes if axis in _UNKNOWNS[self.method]]
        score = self.offset_m[own] @ np.linalg.solve(self.covariance[np.ix_(own, own)], self.offset_m[own])
        spare = len(self.delays) - len(_UNKNOWNS[self.method]) - 1
        return bool(own) and bool(fdtrc(len(own), spare, score / len(own)) < _CHANCE)

    @property
    def distance_m(self) -> Estimate:
        return Estimate(float(np.linalg.norm(self.offset_m)), self._errors_m()[0])

    @property
    def bearing_deg(self) -> tuple[Estimate, Estimate]:
        """Azimuth, and plunge below the horizontal."""
        (azimuth, plunge), (_, dipping_m, turning_m) = bearing_deg(self.offset_m), self._errors_m()
        turning, dipping = math.atan2(turning_m, math.hypot(*self.offset_m[:2])), dipping_m / self.distance_m.value
        return Estimate(azimuth, math.degrees(turning)), Estimate(plunge, math.degrees(math.atan(dipping)))

    @property
    def speed_m_s(self) -> Estimate:
        """The apparent speed of rupture."""
        distance_m, delay_s = self.distance_m.value, self.delay_s.value
        slopes = np.append(self.offset_m / distance_m, -distance_m / delay_s) / delay_s
        return Estimate(distance_m / abs(delay_s), math.sqrt(slopes @ self.covariance @ slopes))

    def _errors_m(self) -> list[float]:
        azimuth, plunge = bearing_deg(self.offset_m)
        return [math.sqrt(abs(way @ self.covariance[:3, :3] @ way)) for way in ray_frame(azimuth, 90 - plunge)]


def fit_doublet(delays: Sequence[Delay], method: Method = "general", robust: bool = False) -> Doublet:
    """With `robust`, a delay that the others contradict is left out, as a correlation may slip by a cycle."""
    unknowns = _UNKNOWNS[method]
    require(len(delays), len(unknowns) + 3, "delays")
    azimuths, takeoffs, speeds, observed_s = np.array([delay[2:] for delay in delays]).T
    slopes = -ray_frame(azimuths, takeoffs)[0] / speeds[:, None]
    design = np.column_stack([slopes[:, unknowns] * speeds.mean(), np.ones(len(delays))])
    if np.linalg.cond(design) > _WORST_CONDITION:
        raise TooFewError("the rays leave in too few directions to tell an offset from a delay")
    inverse, first_s = np.linalg.pinv(design), observed_s[0]
    if method == "vertical":  # from the means of rays going down and up
        if not takeoffs.min() <= 90 < takeoffs.max():
            raise TooFewError("a vertical offset needs rays that leave both downwards and upwards")
        means = np.array([own / own.sum() for own in (takeoffs <= 90, takeoffs > 90)])
        inverse = np.linalg.solve(means @ design, means)
    residuals_s = observed_s - first_s - design @ inverse @ (observed_s - first_s)
    spare, squares = len(delays) - design.shape[1], float(residuals_s @ residuals_s)
    if robust and spare > 3:
        own = residuals_s**2 / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-6)
        if own.max() > _OUTLIER**2 * (squares - own.max()) / (spare - 1) + 1e-12:
            return fit_doublet([d for k, d in enumerate(delays) if k != own.argmax()], method, robust)
    solver, error_s = np.zeros((4, len(delays))), max(math.sqrt(squares / spare), 1e-9)
    solver[unknowns], solver[3] = inverse[:-1] * speeds.mean(), inverse[-1]
    values, covariance = solver @ (observed_s - first_s), error_s**2 * solver @ solver.T
    delay_s = Estimate(float(values[3] + first_s), math.sqrt(covariance[3, 3]))
    return Doublet(method, delay_s, values[:3], covariance, math.sqrt(squares / len(delays)), delays, residuals_s)


def is_too_restricted(fit: Doublet) -> bool:
    """Whether the delays demand an offset along an axis that was held."""
    try:
        return fit_doublet(fit.delays).differs_from_zero([k for k in range(3) if k not in _UNKNOWNS[fit.method]])
    except TooFewError:
        return False


def _off_plane(doublet: Doublet, plane: DoubleCouple) -> float:
    """Squared, in standard deviations. These allow for a plane that is itself a few degrees off."""
    normal, slack_m = plane.frame[2], doublet.distance_m.value * math.sin(math.radians(_ON_PLANE_DEG)) / 2
    return float((normal @ doublet.offset_m) ** 2 / (normal @ doublet.covariance[:3, :3] @ normal + slack_m**2))


def fault_plane(shocks: Sequence[Doublet], source: DoubleCouple) -> DoubleCouple:
    """The nodal plane that holds the later shocks."""
    shocks = [shock for shock in shocks if shock.method == "general" and shock.differs_from_zero()]
    require(len(shocks), 1, "shock with a clear offset by the general method")
    scores = {plane: sum(_off_plane(shock, plane) for shock in shocks) for plane in (source, source.auxiliary)}
    best, other = sorted(scores, key=scores.__getitem__)
    if scores[best] > 4 * len(shocks):
        raise TooFewError("the later shocks lie on neither nodal plane")
    if scores[other] - scores[best] < _LEAD:
        raise TooFewError("either nodal plane could hold the later shocks")
    return best


def is_on_a_nodal_plane(doublet: Doublet, source: DoubleCouple) -> bool:
    return min(_off_plane(doublet, plane) for plane in (source, source.auxiliary)) <= 4


def doublet_type(
    distance_m: float, delay_s: float, vs_m_s: float, length_m: float | None, on_plane: bool | None
) -> str:
    """2 if the rupture could have run on to it, else 1; and A if it lies on the first shock's fault, else B.

    The letter is left off if it depends on what is not known.
    """
    is_near = None if length_m is None else distance_m <= _REACH * length_m
    letter = "B" if False in (is_near, on_plane) else "A" if is_near and on_plane else ""
    return f"{1 if distance_m < _SLOW * vs_m_s * abs(delay_s) else 2}{letter}"
