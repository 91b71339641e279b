"""Choosing P and S at a single station, where no network can say which onsets are real."""

import math
from collections.abc import Sequence

from daq.times import SECOND_NS
from detect.detection import Onset

_LEADING_STRENGTH = 25.0  # an earthquake has at least one onset this strong
# At a time scale of one.
_LONGEST_S_MINUS_P_S = 30.0
_USUAL_S_MINUS_P_S = 8.0
_LATER_PHASES_S = 30.0  # after this, a strong onset in a coda is another earthquake


def pair_phases(onsets: Sequence[Onset], time_scale: float) -> list[tuple[Onset, Onset | None]]:
    """Each earthquake's P and, if one is seen, its S. The strongest onset is explained first, and its coda skipped."""
    left, pairs = sorted(onsets, key=lambda onset: -onset.strength), []
    while left and left[0].strength >= _LEADING_STRENGTH:
        lead = left[0]
        near = [onset for onset in left[1:] if abs(_apart_s(lead, onset)) < _LONGEST_S_MINUS_P_S * time_scale]
        readings = [(lead, None), *((o, lead) if o.time_ns < lead.time_ns else (lead, o) for o in near)]
        p, s = max(readings, key=lambda pair: _plausibility(pair[0], pair[1], time_scale))
        pairs.append((p, s))
        quiet_s = max(_apart_s(p, o) + min(o.coda_s, _LATER_PHASES_S * time_scale) for o in (p, s or p))
        left = [o for o in left[1:] if not -time_scale <= _apart_s(p, o) <= quiet_s]
    return sorted(pairs, key=lambda pair: pair[0].time_ns)


def _apart_s(first: Onset, second: Onset) -> float:
    return (second.time_ns - first.time_ns) / SECOND_NS


def _plausibility(p: Onset, s: Onset | None, time_scale: float) -> float:
    as_p = math.log(p.strength) + math.log(p.p_probability)
    if s is None:
        return as_p
    lateness = math.log1p(_apart_s(p, s) / (_USUAL_S_MINUS_P_S * time_scale))
    return as_p + math.log(s.strength) + math.log(1 - s.p_probability) - lateness
