"""Association: which of a detection's onsets belong together, and as which phases.

Every strong onset proposes the best source that it could have come from. The best proposal of all becomes an
earthquake and takes its onsets; proposals that lose onsets by that look again among those that are left.
"""

import heapq
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats
from daq.leaps import elapsed_ns
from daq.times import SECOND_NS
from detect.detection import Detection, Onset
from locate.event import Phase
from locate.locator import Locator
from locate.search import ACROSS, DOWN, Scene, scratch_for, search
from locate.settings import AssociationSettings
from locate.volume import lattice

_CELLS = lattice(ACROSS, DOWN)
# All at a time scale of one.
_FLOOR_S = 0.1
_BUSY_WITHIN_S = 30.0
_WARM_UP_S = 2.0
# In ordinary noise an onset of this strength turns up at this rate, and stronger ones fall off with its square.
_WEAK_STRENGTH, _WEAK_RATE_HZ = 6.0, 0.1
_ANCHOR_STRENGTH = 9.0


@dataclass(frozen=True, slots=True)
class Group:
    """The onsets of one earthquake."""

    members: tuple[tuple[Onset, Phase], ...]
    score: float


def associate(detection: Detection, locator: Locator, settings: AssociationSettings) -> list[Group]:
    """The earthquakes in a detection, the clearest first. Stations that the locator does not know are ignored."""
    onsets, scene = _scene(detection, locator)
    min_score = _beyond_chance(len(set(scene.working_s[:, 0]))) if settings.min_score is None else settings.min_score
    anchors = {
        k: int(onset.p_probability < 0.35) for k, onset in enumerate(onsets) if onset.strength >= _ANCHOR_STRENGTH
    }
    return [
        Group(tuple((onsets[index], "S" if phase else "P") for index, phase in members), score)
        for members, score in groups_in(scene, anchors, locator, settings, min_score)
    ]


def groups_in(
    scene: Scene,
    anchors: Mapping[int, int],
    locator: Locator,
    settings: AssociationSettings,
    min_score: float,
    enough_votes: float = math.inf,
) -> Iterator[tuple[list[tuple[int, int]], float]]:
    """Each earthquake's onsets and their phases, and its score. `anchors` gives the phase of those that may propose.

    An anchor that so many proposals have claimed already would likely repeat them, and waits until they are settled.
    """
    tables, work = locator.volume.tables, scratch_for(len(locator.stations))
    queue: list[tuple[float, int, list[tuple[int, int]]]] = []
    votes = Counter[int]()

    def propose(anchor: int) -> None:
        evidence, _ = search(tables, scene, anchor, anchors[anchor], _CELLS, work)
        claimed = work.matches >= 0
        enough = claimed.sum() >= settings.min_picks and claimed.any(axis=1).sum() >= settings.min_stations
        if enough and evidence >= min_score:
            members = list(zip(work.matches[claimed].tolist(), np.nonzero(claimed)[1].tolist(), strict=True))
            heapq.heappush(queue, (-evidence, anchor, members))
            votes.update(index for index, _ in members)

    waiting = list(anchors)
    while waiting:
        votes.clear()
        due, waiting = waiting, []
        for anchor in due:
            if votes[anchor] >= enough_votes:
                waiting.append(anchor)
            elif scene.free[anchor]:
                propose(anchor)
        while queue:
            cost, anchor, members = heapq.heappop(queue)
            claimed = [index for index, _ in members]
            if scene.free[claimed].all():
                scene.free[claimed] = False
                yield members, -cost
            elif scene.free[anchor]:
                propose(anchor)


def _beyond_chance(stations: int) -> float:
    """The score that chance seldom reaches. The search tries so many sources that this is far above zero.

    It is set from real arrays whose stations were shifted in time, so that no earthquake lined up.
    """
    return min(1 + 10 * math.log(max(stations, 3)), 24)


def _scene(detection: Detection, locator: Locator) -> tuple[list[Onset], Scene]:
    numbers = {
        state.site: locator.volume.stations.index(station)
        for state in detection.stations
        if (station := locator.stations.find(state.site))
    }
    onsets = sorted((o for o in detection.onsets if o.site in numbers), key=lambda o: (numbers[o.site], o.time_ns))
    scale, length_s = detection.time_scale, (detection.end_ns - detection.start_ns) / SECOND_NS
    stations = np.array([numbers[onset.site] for onset in onsets], np.int64)
    first = np.searchsorted(stations, np.arange(len(locator.stations) + 1))
    times_s = np.array([elapsed_ns(detection.start_ns, onset.time_ns) / SECOND_NS for onset in onsets])
    strengths, p_probability = np.array([o.strength for o in onsets]), np.array([o.p_probability for o in onsets])
    rates_hz = np.empty(len(onsets))
    for own in map(slice, first[:-1], first[1:]):
        rates_hz[own] = _chance_rates_hz(times_s[own], strengths[own], scale)
    working = [
        (
            numbers[state.site],
            max((start - detection.start_ns) / SECOND_NS + _WARM_UP_S * scale, 0),
            min((end - detection.start_ns) / SECOND_NS, length_s),
        )
        for state in detection.stations
        if state.site in numbers
        for start, end in state.working_ns
    ]
    tables = locator.volume.tables
    return onsets, Scene(
        first,
        stations,
        times_s,
        np.array([onset.uncertainty_s**2 for onset in onsets]),
        np.column_stack([2 * p_probability / rates_hz, 2 * (1 - p_probability) / rates_hz]),
        np.ones(len(onsets), np.bool_),
        np.array(working, np.float64).reshape(-1, 3),
        _FLOOR_S * scale,
        1 / locator.model.speed_km_s("P", tables.top_km + tables.thickness_km / 8),
    )


def _chance_rates_hz(times_s: Floats, strengths: Floats, scale: float) -> Floats:
    """How often one station has an onset at least as strong as each of these, around that time."""
    near = np.abs(times_s[:, None] - times_s) <= _BUSY_WITHIN_S * scale
    seen_hz = (near & (strengths >= strengths[:, None])).sum(axis=1) / (2 * _BUSY_WITHIN_S * scale)
    rates_hz: Floats = np.maximum(seen_hz, _WEAK_RATE_HZ / scale * (_WEAK_STRENGTH / np.maximum(strengths, 1)) ** 2)
    return rates_hz
