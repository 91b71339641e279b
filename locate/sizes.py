"""An earthquake's size at each station, from the onsets that belong to it: its duration and its peak amplitude."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from daq.times import FOREVER_NS, SECOND_NS
from detect.detection import Detection, Onset
from locate.association import Group
from locate.event import Pick

_S_WAVES_LAST = 1.6  # the peak is sought until this many times the S wave's travel time
_BySite = dict[str, list[Onset]]


def measured_picks(groups: Sequence[Group], wanted: Iterable[Group], detection: Detection) -> Iterator[list[Pick]]:
    """Each wanted group's picks. Each station's P has its duration, and its last pick its amplitude."""
    claimed, every = _by_site(onset for group in groups for onset, _ in group.members), _by_site(detection.onsets)
    for group in wanted:
        own = _by_site(onset for onset, _ in group.members)
        others = {site: [o for o in claimed[site] if not any(o is mine for mine in own[site])] for site in own}
        yield _measured(group, own, others, every)


def _by_site(onsets: Iterable[Onset]) -> _BySite:
    by_site = defaultdict(list)
    for onset in onsets:
        by_site[onset.site].append(onset)
    return by_site


def _measured(group: Group, own: _BySite, others: _BySite, every: _BySite) -> list[Pick]:
    picks = []
    for onset, phase in group.members:
        pick, last = Pick.of(onset, phase), max(own[onset.site], key=lambda each: each.time_ns)
        next_ns = min((o.time_ns for o in others[onset.site] if o.time_ns > onset.time_ns), default=FOREVER_NS)
        if phase == "P":
            timed = _with_duration(pick, own[onset.site], others[onset.site], next_ns)
            s_minus_p_s = group.s_travel_s[onset.site] - (onset.time_ns - group.origin_ns) / SECOND_NS
            if onset is not last or (timed.duration_s or 0) > s_minus_p_s:  # or it timed a P wave, and no earthquake
                pick = timed
        if onset is last:
            until_ns = min(group.origin_ns + _S_WAVES_LAST * group.s_travel_s[onset.site] * SECOND_NS, next_ns)
            pick = replace(pick, wood_anderson_nm=_peak_nm(every[onset.site], own[onset.site], until_ns))
        picks.append(pick)
    return picks


def _with_duration(p: Pick, own: list[Onset], others: list[Onset], next_ns: int) -> Pick:
    """A coda that starts in the last earthquake's, runs into the next, or outlasts the data gives a lower bound."""
    last = max(own, key=lambda onset: onset.time_ns + onset.coda_s * SECOND_NS)
    duration_s, next_s = (last.time_ns - p.time_ns) / SECOND_NS + last.coda_s, (next_ns - p.time_ns) / SECOND_NS
    masked = any(0 < p.time_ns - onset.time_ns < onset.coda_s * SECOND_NS for onset in others)
    cut_short = not last.coda_ended or next_s < duration_s or masked
    return replace(p, duration_s=round(min(duration_s, next_s), 3), duration_cut_short=cut_short)


def _peak_nm(onsets: list[Onset], own: list[Onset], until_ns: float) -> float | None:
    """Onsets that belong to no source count too: they part the earthquake's waves among them."""
    from_ns = min(onset.time_ns for onset in own)
    parts = [onset for onset in onsets if from_ns <= onset.time_ns < until_ns]
    if any(onset.clipped for onset in parts):
        return None
    return max((onset.wood_anderson_nm for onset in parts if onset.wood_anderson_nm), default=None)
