"""Stations' ground coefficients: how much larger their amplitudes are than the sources predict."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from daq.arrays import Floats
from locate.estimate import Estimate, TooFewError, require
from locate.source.crust import free_surface
from locate.source.medium import Medium, radiation

_NODAL = 0.25  # nearer a node, a prediction is too unsure to divide by
_FEWEST_EVENTS = 3


class Amplitude(NamedTuple):
    """Of P on the vertical, in any one unit."""

    event_id: str
    station: str
    value: float
    azimuth_deg: float
    takeoff_deg: float
    path_m: float
    incidence_deg: float


def ground_coefficients(
    amplitudes: Iterable[Amplitude], tensors: Mapping[str, Floats], vp_vs: float = math.sqrt(3)
) -> dict[str, Estimate]:
    """Their geometric mean is one, as the events' sizes are fitted too."""
    ground, seen = Medium(vp_vs, 1, 1), []
    for each in (each for each in amplitudes if each.event_id in tensors):
        tensor = tensors[each.event_id]
        strength = abs(radiation(tensor, each.azimuth_deg, each.takeoff_deg)[0]) / np.linalg.norm(tensor, 2)
        vertical = free_surface(ground, math.sin(math.radians(each.incidence_deg)) / vp_vs)
        if strength > _NODAL and vertical > _NODAL:
            seen.append((each.event_id, each.station, math.log(each.value * each.path_m / (strength * vertical))))
    counts = Counter(station for _, station in {row[:2] for row in seen})
    seen = [row for row in seen if counts[row[1]] >= _FEWEST_EVENTS]
    require(len({row[1] for row in seen}), 2, f"stations with amplitudes of {_FEWEST_EVENTS} solved events")
    (_, owners), (names, places) = (np.unique([row[k] for row in seen], return_inverse=True) for k in (0, 1))
    system = np.column_stack([np.eye(len(names))[places], [row[2] for row in seen]])
    system -= (
        np.array([np.bincount(owners, column) for column in system.T]).T[owners] / np.bincount(owners)[owners, None]
    )
    design, logs, spare = system[:, :-1], system[:, -1], len(seen) - owners.max() - len(names)
    if spare < 2 or np.linalg.matrix_rank(design) < len(names) - 1:
        raise TooFewError("the stations have too few events in common")
    inverse = np.linalg.pinv(design, 1e-9)
    errors = np.sqrt((inverse**2).sum(axis=1) * ((logs - design @ inverse @ logs) ** 2).sum() / spare)
    values = np.exp(inverse @ logs)
    return dict(zip(names.tolist(), map(Estimate, values.tolist(), (values * errors).tolist()), strict=True))
