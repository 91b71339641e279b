"""What flat layers and their free surface do to a P wave from below, by Haskell's matrices. Time goes as exp(iωt)."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from daq.arrays import Floats
from locate.source.medium import Medium

Spectrum = NDArray[np.complexfloating[Any, Any]]


class Layer(NamedTuple):
    medium: Medium
    thickness_m: float = math.inf  # the last has no bottom


REFERENCE_CRUST = (
    Layer(Medium(6100, 3500, 2700), 11e3),
    Layer(Medium(6400, 3680, 2900), 9e3),
    Layer(Medium(6700, 3940, 2900), 18e3),
    Layer(Medium(8150, 4750, 3300)),
)


def free_surface(medium: Medium, slowness_s_m: float) -> float:
    """The upward motion of a half-space under a P wave of size one."""
    p, s = (math.sqrt(max(speed**-2 - slowness_s_m**2, 0)) for speed in (medium.vp_m_s, medium.vs_m_s))
    shear = s**2 - slowness_s_m**2
    return 2 * medium.vp_m_s * p * shear / (medium.vs_m_s**2 * (shear**2 + 4 * slowness_s_m**2 * p * s))


def crust_response(layers: Sequence[Layer], slowness_s_m: float, hertz: Floats) -> Spectrum:
    """The upward motion under a P wave of size one in the last layer, with the direct wave at time zero."""
    omega = 2 * np.pi * hertz
    state = np.tile(np.eye(4, 2, dtype=complex), (len(hertz), 1, 1))  # for each of the surface's two free motions
    for medium, thickness_m in layers[:-1]:
        waves, verticals = _waves(medium, slowness_s_m)
        delays = np.exp(-1j * omega[:, None] * (verticals + verticals[0].real) * thickness_m)
        state = waves @ (delays[..., None] * (np.linalg.inv(waves) @ state))
    rising = (np.linalg.inv(_waves(layers[-1].medium, slowness_s_m)[0]) @ state)[:, 2:]
    response: Spectrum = -np.linalg.inv(rising)[:, 1, 0]
    return response


def _waves(medium: Medium, p: float) -> tuple[Spectrum, Spectrum]:
    """Columns of motion and traction, along and down, for P and S going down and then up; and their slownesses down."""
    (vp, vs), mu = (medium.vp_m_s, medium.vs_m_s), medium.rigidity_pa
    down = np.conj(np.sqrt(np.array([vp**-2 - p**2, vs**-2 - p**2], complex)))
    q = np.concatenate([down, -down])
    along, under = np.array([vp * p, vs * q[1], vp * p, vs * q[3]]), np.array([vp * q[0], -vs * p, vp * q[2], -vs * p])
    tractions = mu * (q * along + p * under), medium.lame_pa * (p * along + q * under) + 2 * mu * q * under
    return np.array([along, under, *(np.array(tractions) / 1e7)]), q
