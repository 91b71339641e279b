"""The search for the place and time that best explain a set of onsets.

A trial source is scored as a log-likelihood against chance. At each working station, each phase either was picked,
with some probability, and then lies near its predicted time; or it was not. Against that, an onset of its strength
turns up by chance at a known rate. So a strong onset at a quiet station counts for much, a weak one at a busy station
for little, and a silent station counts against. An earthquake's size is unknown, so stations are taken from the nearest
outwards as far as they do the score good; beyond, silence is free.

One onset, the anchor, fixes the origin time of every trial place. Cells of the volume are scored with the timing
loosened to their size, and the best are split again and again.
"""

import math
from typing import NamedTuple

import numpy as np

from daq.arrays import Floats, Integers, Mask, inner_kernel, kernel
from locate.volume import Tables, look_up, place_km

ACROSS, DOWN = 12, 3
_BEAM, _SPLITS = 6, 5
_PICKED = (0.7, 0.6)  # the chance that a station within reach yields a P, and an S
_MODEL_ERROR = (0.015, 0.02)  # as a share of the travel time
_WIDEST = 3.0  # standard deviations
_BEYOND_REACH = 0.4  # what a match counts for at a station that should have seen nothing


class Scene(NamedTuple):
    """A detection's onsets, by station and then by time. Times are seconds from its start."""

    first: Integers  # where each station's onsets begin; one more entry closes the last
    station: Integers
    time_s: Floats
    variance_s2: Floats
    odds: Floats  # for P and S: the likelihood of that phase over the rate of such onsets by chance, in seconds
    free: Mask  # not yet part of an earthquake
    working_s: Floats  # rows of station, start and end
    floor_s: float  # the least timing error to expect of the model
    slowness: float  # of P, typically, in s/km


class Scratch(NamedTuple):
    times: Floats
    distances: Floats
    gains: Floats
    order: Integers
    matches: Integers  # by station and phase: the onset, or -1


def scratch_for(stations: int) -> Scratch:
    matches = np.empty((stations, 2), np.int64)
    return Scratch(np.empty((stations, 2)), np.empty(stations), np.empty(stations), np.arange(stations), matches)


@inner_kernel
def _best_match(scene: Scene, station: int, phase: int, due_s: float, variance: float, taken: int) -> tuple[int, float]:
    """The onset that best fits a predicted time, and its likelihood ratio."""
    reach = _WIDEST * math.sqrt(variance) + 2 * scene.floor_s
    low, high = scene.first[station], scene.first[station + 1]
    end = high
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if scene.time_s[middle] < due_s - reach else (low, middle)
    best, ratio = -1, 0.0
    while low < end and scene.time_s[low] < due_s + reach:
        if scene.free[low] and low != taken:
            total = variance + scene.variance_s2[low]
            fit = scene.odds[low, phase] * math.exp(-0.5 * (scene.time_s[low] - due_s) ** 2 / total)
            fit /= math.sqrt(2 * math.pi * total)
            if fit > ratio:
                best, ratio = low, fit
        low += 1
    return best, ratio


@inner_kernel
def score(tables: Tables, scene: Scene, anchor: int, phase: int, point: Floats, blur_km: float, work: Scratch) -> float:
    """The evidence for a source at a point of the cube, `blur_km` wide. Leaves the onsets it claims in `work`."""
    north, east, depth = place_km(tables, point[0], point[1], point[2])
    look_up(tables, north, east, depth, work.times, work.distances)
    origin_s = scene.time_s[anchor] - work.times[scene.station[anchor], phase]
    work.gains[:] = 0.0
    work.matches[:] = -1
    for row in range(len(scene.working_s)):
        station = int(scene.working_s[row, 0])
        for wave in range(2):
            travel_s = work.times[station, wave]
            if scene.working_s[row, 1] <= origin_s + travel_s <= scene.working_s[row, 2]:
                loose = (scene.floor_s**2 + (blur_km * scene.slowness) ** 2) * (3.0 if wave else 1.0)
                variance = loose + (_MODEL_ERROR[wave] * travel_s) ** 2
                match, ratio = _best_match(
                    scene, station, wave, origin_s + travel_s, variance, work.matches[station, 0]
                )
                work.gains[station] += math.log(1 - _PICKED[wave] + _PICKED[wave] * ratio)
                if _PICKED[wave] * ratio > 1 - _PICKED[wave]:
                    work.matches[station, wave] = match
    return _within_reach(work)


@inner_kernel
def _within_reach(work: Scratch) -> float:
    order, distances = work.order, work.distances
    for i in range(1, len(order)):  # an insertion sort, as the last point's order is nearly right
        station, k = order[i], i
        while k > 0 and distances[order[k - 1]] > distances[station]:
            order[k] = order[k - 1]
            k -= 1
        order[k] = station
    total = 0.0
    for station in order:
        total += _BEYOND_REACH * max(work.gains[station], 0.0)
    best = -math.inf
    for station in order:
        total += work.gains[station] - _BEYOND_REACH * max(work.gains[station], 0.0)
        if work.gains[station] != 0:
            best = max(best, total)
    return best


@inner_kernel
def _blur_km(tables: Tables, point: Floats, level: int) -> float:
    """How far a typical source in a cell lies from its centre."""
    across, down = 0.5 / ACROSS / 2**level, 0.5 / DOWN / 2**level
    a = place_km(tables, point[0] - across, point[1] - across, point[2] - down)
    b = place_km(tables, point[0] + across, point[1] + across, point[2] + down)
    return 0.2 * math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + 0.3 * (a[2] - b[2]) ** 2)


@kernel
def search(tables: Tables, scene: Scene, anchor: int, phase: int, cells: Floats, work: Scratch) -> tuple[float, Floats]:
    """The best score of any source that has this onset as this phase, and its point of the cube."""
    scores = np.empty(max(len(cells), 8 * _BEAM))
    for level in range(_SPLITS + 1):
        for n in range(len(cells)):
            scores[n] = score(tables, scene, anchor, phase, cells[n], _blur_km(tables, cells[n], level), work)
        if level == _SPLITS:
            break
        children = np.empty((8 * _BEAM, 3))
        for kept in range(_BEAM):
            parent = np.argmax(scores[: len(cells)])
            scores[parent] = -math.inf
            for corner in range(8):
                for axis in range(3):
                    step = 0.25 / (DOWN if axis == 2 else ACROSS) / 2**level
                    children[8 * kept + corner, axis] = cells[parent, axis] + (step if corner >> axis & 1 else -step)
        cells = children
    best = cells[np.argmax(scores[: len(cells)])]
    return score(tables, scene, anchor, phase, best, 0.0, work), best
