"""Where in the searched cube an earthquake is to be expected, before its onsets are seen.

Most of those that an array can see are among its stations, and shallow. And they come in sequences: once a detection
has shown a sure one, the next is likeliest near it.
"""

import math

import numpy as np

from daq.arrays import Floats

_CENTRAL, _CENTRAL_SPREAD = 0.7, 0.17  # the share that lie about the array's middle, and how widely
_SPOT_SPREAD = np.array([0.04, 0.04, 0.15])
_MOST_IN_SPOTS, _ELSEWHERE = 0.7, 2.0  # after n sure ones, n / (n + _ELSEWHERE) of that share are near them


def log_density(point: Floats, spots: Floats) -> float:
    """At a point of the cube, given those of the sure earthquakes."""
    u, v, w = point.tolist()
    central = math.exp(-0.5 * ((u - 0.5) ** 2 + (v - 0.5) ** 2) / _CENTRAL_SPREAD**2) / (
        2 * math.pi * _CENTRAL_SPREAD**2
    )
    density = (_CENTRAL * central + 1 - _CENTRAL) * (1.5 - w)
    if len(spots):
        near = np.exp(-0.5 * (((spots - point) / _SPOT_SPREAD) ** 2).sum(axis=1)).mean()
        share = _MOST_IN_SPOTS * len(spots) / (len(spots) + _ELSEWHERE)
        density += share * (near / (2 * math.pi) ** 1.5 / _SPOT_SPREAD.prod() - density)
    return math.log(density)
