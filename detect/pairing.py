"""Choosing P and S at a single station, where no network can say which onsets are real."""

from collections.abc import Sequence

from daq.times import SECOND_NS
from detect.detection import Onset, Phase

_SURE_P, _SURE_S = 0.6, 0.97  # the probability at which an onset needs no partner
_VOUCHES = 0.6  # and at which it may have a faint one
_LEAST_PAIR, _GOOD_PAIR = 0.03, 0.12
_USUAL_S, _LONGEST_S = 8.0, 45.0  # of S - P, at a time scale of one
_WEAKEST = 2.0  # signal to noise


def pair_phases(onsets: Sequence[Onset], time_scale: float) -> list[list[tuple[Onset, Phase]]]:
    """Each earthquake's P and S, or the one that is seen. The onsets must be in order of time."""
    options = []
    for k, p in enumerate(onsets):
        for s in onsets[k + 1 :]:
            if (apart_s := (s.time_ns - p.time_ns) / SECOND_NS / time_scale) > _LONGEST_S:
                break
            value = p.p_probability * s.s_probability / (1 + apart_s / _USUAL_S) ** 0.5
            least = _LEAST_PAIR if max(p.p_probability, s.s_probability) >= _VOUCHES else _GOOD_PAIR
            if value >= least and max(p.signal_to_noise, s.signal_to_noise) >= _WEAKEST:
                options.append((value, p, s))
    used: set[Onset] = set()
    found: list[list[tuple[Onset, Phase]]] = []
    for value, p, s in sorted(options, key=lambda option: -option[0]):
        if p not in used and s not in used and (value >= _VOUCHES or not any(_hides(o, p, s) for o in used)):
            used |= {p, s}
            found.append([(p, "P"), (s, "S")])
    found += [[(o, "P")] for o in onsets if o not in used and o.p_probability >= _SURE_P]
    found += [[(o, "S")] for o in onsets if o not in used and o.s_probability >= _SURE_S]
    return found


def _hides(onset: Onset, p: Onset, s: Onset) -> bool:
    """Whether a pair straddles a surer earthquake's onset, or begins in its coda."""
    return p.time_ns < onset.time_ns < s.time_ns or 0 < p.time_ns - onset.time_ns < onset.coda_s * SECOND_NS
