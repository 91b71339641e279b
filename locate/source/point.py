"""The whole field of a point double couple in an infinite medium (Aki and Richards, chapter 4)."""

import math

import numpy as np

from daq.arrays import Floats
from locate.source.medium import Medium


def displacement_m(
    tensor_nm: Floats, medium: Medium, at_m: Floats, times_s: Floats, boxcars_s: tuple[float, float]
) -> Floats:
    """A row of north, east and down to each time. The moment rate is two boxcars of those lengths, convolved."""
    r, (first_s, second_s) = float(np.linalg.norm(at_m)), boxcars_s
    pull, vp, vs = tensor_nm @ at_m / r, medium.vp_m_s, medium.vs_m_s
    radial = (pull @ at_m) * at_m / r**2
    times_s = np.minimum(times_s, r / vs + first_s + second_s)  # all is still from then on

    def history(power: int, speed: float) -> Floats:
        """The rate at power 1, the moment at 2, and then its integrals."""
        since_s = times_s[:, None] - r / speed - [0, first_s, second_s, first_s + second_s]
        found: Floats = np.maximum(since_s, 0) ** power @ [1, -1, -1, 1] / (math.factorial(power) * first_s * second_s)
        return found

    between = sum(sign * (r / speed * history(3, speed) + history(4, speed)) for sign, speed in ((1, vp), (-1, vs)))
    terms = (
        np.outer(between, (15 * radial - 6 * pull) / r**4),
        np.outer(history(2, vp), (6 * radial - 2 * pull) / (vp * r) ** 2),
        np.outer(history(2, vs), (3 * pull - 6 * radial) / (vs * r) ** 2),
        np.outer(history(1, vp), radial / (vp**3 * r)),
        np.outer(history(1, vs), (pull - radial) / (vs**3 * r)),
    )
    return np.asarray(sum(terms) / (4 * math.pi * medium.density_kg_m3), float)


def strain_seismogram(tensor_nm: Floats, medium: Medium, at_m: Floats, times_s: Floats, duration_s: float) -> Floats:
    """A tensor to each time, for a moment rate that is a triangle of that length."""
    step_m, halves_s = 1e-4 * min(float(np.linalg.norm(at_m)), medium.vs_m_s * duration_s), (duration_s / 2,) * 2
    ahead, behind = (
        np.stack([displacement_m(tensor_nm, medium, at_m + way, times_s, halves_s) for way in ways], axis=-1)
        for ways in (step_m * np.eye(3), -step_m * np.eye(3))
    )
    strain: Floats = (ahead - behind + (ahead - behind).mT) / (4 * step_m)
    return strain


def static_strain(tensor_nm: Floats, medium: Medium, offsets_m: Floats, shares: Floats) -> Floats:
    """What stays, summed over sources with these shares of the tensor. Offsets have a row to each source."""
    r = np.linalg.norm(offsets_m, axis=-1, keepdims=True)
    ways, weights = offsets_m / r, shares[:, None] / r**3
    pulls = ways @ tensor_nm
    radial = (pulls * ways).sum(axis=-1, keepdims=True)
    a, b = 1.5 * (medium.vs_m_s**-2 - medium.vp_m_s**-2), medium.vp_m_s**-2
    slopes = (weights * ways).mT @ ((2 * a - 3 * b) * pulls - 5 * a * radial * ways)
    slopes += (
        a * (weights * radial).sum(axis=-2)[..., None] * np.eye(3) + b * weights.sum(axis=-2)[..., None] * tensor_nm
    )
    strain: Floats = (slopes + slopes.mT) / (8 * math.pi * medium.density_kg_m3)
    return strain
