"""What a detection holds besides local earthquakes: distant ones, and shots. They are listed, but not catalogued."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from daq.leaps import elapsed_ns
from daq.times import SECOND_NS, time_label
from locate.event import Pick
from locate.locator import Locator
from locate.plane_wave import PlaneWave, fit_plane_wave

# A later front belongs to the same earthquake if it comes this soon, and from this nearly the same direction.
_SAME_WITHIN_S, _SAME_WITHIN_DEG = 120.0, 30.0


@dataclass(frozen=True, slots=True)
class Distant:
    """An earthquake too far away for the array to place."""

    id: str
    time_ns: int  # of its first arrival
    phase: str
    station_count: int
    wave: PlaneWave


@dataclass(frozen=True, slots=True)
class Shot:
    """A source at the sea's surface, whose wave through the water was seen."""

    id: str
    time_ns: int
    station_count: int
    latitude: float
    longitude: float


def distant_of(picks: Sequence[Pick], locator: Locator) -> Distant:
    """From the phase of which there are more picks."""
    phase = "S" if 2 * sum(pick.phase == "S" for pick in picks) > len(picks) + 2 else "P"
    picks = [pick for pick in picks if pick.phase == phase]
    first_ns, tables = min(pick.time_ns for pick in picks), locator.volume.tables
    numbers = [locator.volume.stations.index(locator.station(pick.site)) for pick in picks]
    # The climb from the foot of the volume holds each station's height and delay.
    climbs_s = tables.times_s[numbers, "PS".index(phase), -1, 0]
    times_s = np.array([elapsed_ns(first_ns, pick.time_ns) / SECOND_NS for pick in picks]) - climbs_s
    errors_s = np.array([pick.uncertainty_s for pick in picks])
    wave = fit_plane_wave(tables.places_km[numbers, :2], times_s, np.hypot(errors_s, np.median(errors_s)))
    return Distant(time_label(first_ns), first_ns, phase, len(picks), wave)


def first_fronts(fronts: Sequence[Distant], time_scale: float) -> list[Distant]:
    """Without the later phases of each earthquake."""
    kept: list[Distant] = []
    for front in sorted(fronts, key=lambda front: front.time_ns):
        if not any(_follows(first, front, time_scale) for first in kept):
            kept.append(front)
    return kept


def _follows(first: Distant, later: Distant, time_scale: float) -> bool:
    turn_deg = abs((later.wave.back_azimuth_deg - first.wave.back_azimuth_deg + 180) % 360 - 180)
    leeway_deg = _SAME_WITHIN_DEG + 2 * max(first.wave.back_azimuth_error_deg, later.wave.back_azimuth_error_deg)
    return later.time_ns - first.time_ns < _SAME_WITHIN_S * time_scale * SECOND_NS and turn_deg < leeway_deg
