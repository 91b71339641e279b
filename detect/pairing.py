"""Choosing P and S at a single station, where no network can say which onsets are real."""

import math
from collections.abc import Sequence

from daq.times import SECOND_NS
from detect.detection import Onset, Phase

# Seconds are at a time scale of one.
_SURE_P, _SURE_S = 0.5, 0.9  # the probability at which an onset needs no partner
_VOUCHES = 0.5  # and at which it may have a faint one
_LEAST_PAIR, _GOOD_PAIR = 0.02, 0.1
_USUAL_S, _LONGEST_S = 8.0, 45.0  # of S - P
_APART = 0.3  # multiplies the worth of a pair whose P has died away long before its S
_CLEAR, _LASTING_S = 2.5, 1.5  # the signal to noise, and the coda, that show an onset to be more than a knock


def pair_phases(onsets: Sequence[Onset], time_scale: float) -> list[list[tuple[Onset, Phase]]]:
    """Each earthquake's P and S, or the one that is seen. The onsets must be in order of time."""

    def lasts(onset: Onset) -> bool:
        return onset.coda_s >= _LASTING_S * time_scale or not onset.coda_ended

    options = []
    for k, p in enumerate(onsets):
        for s in onsets[k + 1 :]:
            if (apart_s := (s.time_ns - p.time_ns) / SECOND_NS) > _LONGEST_S * time_scale:
                break
            worth = p.p_probability * s.s_probability / (1 + apart_s / time_scale / _USUAL_S)
            worth *= _APART if apart_s > p.coda_s + _USUAL_S * time_scale / 2 else 1
            least = _LEAST_PAIR if max(p.p_probability, s.s_probability) >= _VOUCHES else _GOOD_PAIR
            if worth >= least and (p.signal_to_noise >= _CLEAR or lasts(s)):
                options.append((worth * math.sqrt(p.signal_to_noise * s.signal_to_noise), p, s))
    used: set[Onset] = set()
    found: list[list[tuple[Onset, Phase]]] = []
    for _, p, s in sorted(options, key=lambda option: -option[0]):
        sure = min(p.p_probability, s.s_probability) >= _VOUCHES
        if p not in used and s not in used and (sure or not any(_hides(onset, p, s) for onset in used)):
            used |= {p, s}
            found.append([(p, "P"), (s, "S")])
    lone = [onset for onset in onsets if onset not in used and (lasts(onset) or onset.p_probability >= _SURE_S)]
    found += [[(onset, "P")] for onset in lone if onset.p_probability >= _SURE_P]
    found += [[(onset, "S")] for onset in lone if onset.s_probability >= _SURE_S]
    return found


def _hides(onset: Onset, p: Onset, s: Onset) -> bool:
    """Whether a pair straddles a surer earthquake's onset, or begins in its coda."""
    return p.time_ns < onset.time_ns < s.time_ns or 0 < p.time_ns - onset.time_ns < onset.coda_s * SECOND_NS
