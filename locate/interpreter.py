"""The whole location stage: a detection in, its earthquakes out."""

from collections import defaultdict
from dataclasses import dataclass, replace

from daq.times import SECOND_NS, time_label
from detect.detection import Detection, Onset
from locate.association import Group, associate
from locate.event import Event, NotLocatedError, Pick
from locate.locator import Locator
from locate.magnitude import with_duration_magnitude
from locate.settings import AssociationSettings, MagnitudeSettings


@dataclass(frozen=True, slots=True)
class Outcome:
    events: tuple[Event, ...]
    reason: str = ""  # why there are none


@dataclass(frozen=True, slots=True)
class Interpreter:
    """It has no memory, so the catalogue cannot depend on the order in which detections or their revisions come."""

    locator: Locator
    association: AssociationSettings
    magnitude: MagnitudeSettings

    def interpret(self, detection: Detection) -> Outcome:
        known = {onset.site for onset in detection.onsets if self.locator.stations.find(onset.site)}
        if len(known) < self.association.min_stations:
            return Outcome((), f"onsets at fewer than {self.association.min_stations} known stations")
        groups = associate(detection, self.locator, self.association)
        events: dict[str, Event] = {}
        reason = "only earthquakes that a neighbouring detection reports" if groups else "onsets that fit no one source"
        for group in groups:
            first_ns = min(onset.time_ns for onset, _ in group.members)
            if not detection.owns_from_ns <= first_ns < detection.owns_to_ns:
                continue
            name = time_label(first_ns)
            while name in events:
                name += "b"
            try:
                events[name] = self._event(name, group, groups)
            except NotLocatedError as error:
                reason = str(error)
        return Outcome(tuple(sorted(events.values(), key=lambda event: event.time_ns)), "" if events else reason)

    def _event(self, name: str, group: Group, groups: list[Group]) -> Event:
        durations, complete = _durations_s(group, groups)
        picks = [
            replace(Pick.of(onset, phase), duration_s=durations.get(onset.site) if phase == "P" else None)
            for onset, phase in group.members
        ]
        return with_duration_magnitude(self.locator.locate(picks, name), self.magnitude, lower_bound=not complete)


def _durations_s(group: Group, groups: list[Group]) -> tuple[dict[str, float], bool]:
    """From P to the end of the coda at each station, and whether those ends were seen.

    A coda that starts in the last earthquake's, runs into the next, or outlasts the data gives only a lower bound,
    which is used if there is no other.
    """
    by_site: dict[str, list[Onset]] = defaultdict(list)
    for onset, _ in group.members:
        by_site[onset.site].append(onset)
    seen, cut_short = {}, {}
    for p in (onset for onset, phase in group.members if phase == "P"):
        last = max(by_site[p.site], key=lambda onset: onset.time_ns + onset.coda_s * SECOND_NS)
        duration_s = (last.time_ns - p.time_ns) / SECOND_NS + last.coda_s
        others = [o for other in groups if other is not group for o, _ in other.members if o.site == p.site]
        next_s = min(
            ((o.time_ns - p.time_ns) / SECOND_NS for o in others if o.time_ns > last.time_ns), default=duration_s
        )
        masked = any(0 < p.time_ns - o.time_ns < o.coda_s * SECOND_NS for o in others)
        if last.coda_ended and duration_s <= next_s and not masked:
            seen[p.site] = round(duration_s, 3)
        else:
            cut_short[p.site] = round(min(duration_s, next_s), 3)
    return (seen, True) if len(seen) >= len(cut_short) / 2 and seen else (cut_short | seen, not cut_short)
