"""The likeliest time of a row of slots, from all its frames together.

The phase of the frames comes first, from the markers; then the time of day, which steps by one frame at a time; then
the date and the zone. Each is tried at every value, and its margin is how far the runner-up falls behind.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats, Integers, Mask, Samples, Singles
from daq.timecode.layout import Calendar, Layout, clock_values, date_values
from daq.times import DAY_NS, SECOND_NS, to_datetime, year_start_ns

# With no year given, two digits mean the century from this year. Time codes on seismic tape begin in the 1950s.
_FIRST_YEAR = 1950
# Stands in for a year that neither the code nor the user gives. It has a day 366, and its digits are the empty field's.
NO_YEAR = 2000


@dataclass(frozen=True, slots=True)
class Reading:
    origin: int  # the clock's count of slots, from 1970 in UTC, at the train's slot 0
    calendar: Calendar


@dataclass(frozen=True, slots=True)
class _Table:
    """The bits that tell some values apart."""

    columns: Integers
    signs: Singles  # by value and column

    @classmethod
    def of(cls, bits: Samples) -> "_Table":
        bits = bits.reshape(len(bits), -1)
        columns = np.flatnonzero((bits != bits[0]).any(axis=0))
        return cls(columns, bits[:, columns].astype(np.float32))

    def scores(self, evidence: Singles) -> Singles:
        """By frame and value."""
        return evidence[:, self.columns] @ self.signs.T / np.float32(2)


class Stacker:
    """`year` is that in which the tape starts. Without one in the code, a day means the one nearest `near_day`."""

    def __init__(self, layout: Layout, year: int | None) -> None:
        self.layout, self.year = layout, year
        self.near_day: int | None = None
        self._kinds = np.unique(layout.pattern, axis=0, return_inverse=True)
        self._dates = lru_cache(maxsize=4)(self._date_table)

    def read(self, likelihoods: Singles, first: int, least_margin: float) -> Reading | None:
        """The time of these slots, the first of which is the train's slot `first`, if it wins by the margin."""
        layout = self.layout
        phase, margin = _best(self._phase_scores(likelihoods))
        if margin < least_margin:
            return None
        lead = -phase % layout.slots
        evidence = bit_evidence(likelihoods, lead, layout)
        scores = self._clock.scores(evidence)
        frame, margin = _best(np.sum([np.roll(row, -k) for k, row in enumerate(scores)], axis=0))
        if margin < least_margin:
            return None
        later_days, within_ns = np.divmod((frame + np.arange(len(evidence))) * layout.frame_ns, DAY_NS)
        blank = np.isin(clock_values(within_ns // SECOND_NS)["minute"], layout.blank_minutes)
        evidence[np.ix_(blank, np.array(layout.blank_slots, int))] = 0
        zone = layout.bits({"summer": np.arange(2), "winter": 1 - np.arange(2)}, 2)
        summer, zone_margin = _best(_Table.of(zone).scores(evidence).sum(axis=0))
        by_day = np.array([evidence[later_days == day].sum(axis=0) for day in range(later_days[-1] + 1)])
        day, with_year, margin = self._date(by_day)
        if margin < least_margin or ((zone[0] != zone[1]).any() and zone_margin < least_margin):
            return None
        start_ns = day * DAY_NS + frame * layout.frame_ns - layout.ahead_ns(bool(summer))
        return Reading(start_ns // layout.slot_ns + lead - first, Calendar(bool(summer), with_year))

    @cached_property
    def ticking_slot(self) -> int:
        """The slot of a frame that changes most often."""
        changes = (np.diff(self._clock.signs, axis=0) != 0).sum(axis=0)
        return int(self._clock.columns[np.argmax(changes)]) % self.layout.slots

    @cached_property
    def _clock(self) -> _Table:
        seconds = np.arange(0, 86_400, self.layout.frame_ns // SECOND_NS)
        return _Table.of(self.layout.bits(clock_values(seconds), len(seconds)))

    def _phase_scores(self, likelihoods: Singles) -> Floats:
        slots = self.layout.slots
        kinds, kind_of_slot = self._kinds
        fits = np.array([likelihoods[:, kind].max(axis=1) for kind in kinds])
        folded = np.pad(fits, ((0, 0), (0, -len(likelihoods) % slots))).reshape(len(kinds), -1, slots).sum(axis=1)
        turned = sliding_window_view(np.tile(folded, 2), slots, axis=1)[:, :slots]
        scores: Floats = turned[kind_of_slot.ravel(), np.arange(slots)].sum(axis=0)
        return scores

    def _date(self, evidence: Singles) -> tuple[int, bool, float]:
        """The first day, whether the code's year was used, and the margin. `evidence` has a row to each day."""

        def best_of(first_day: int, stop_day: int, with_year: bool) -> tuple[int, bool, float]:
            scores = self._dates(first_day, stop_day + len(evidence), with_year).scores(evidence)
            day, margin = _best(np.sum([row[k : k + stop_day - first_day] for k, row in enumerate(scores)], axis=0))
            return first_day + day, with_year, margin

        rule, year = self.layout.year_rule, self.year
        if "year" in self.layout.fields and not (rule == "unless-given" and year):
            century = year - 50 if year else _FIRST_YEAR
            found = best_of(_first_day(century), _first_day(century + 100), with_year=True)
            if rule == "always" or not year or to_datetime(found[0] * DAY_NS).year % 100:
                return found
        if self.near_day is None:
            return best_of(_first_day(year or NO_YEAR), _first_day((year or NO_YEAR) + 1), with_year=False)
        return best_of(self.near_day - 182, self.near_day + 183, with_year=False)

    def _date_table(self, first_day: int, stop_day: int, with_year: bool) -> _Table:
        days = np.arange(first_day, stop_day)
        return _Table.of(self.layout.bits(date_values(days, with_year), len(days)))


def bit_evidence(likelihoods: Singles, lead: int, layout: Layout) -> Singles:
    """The log-likelihood of a one against a zero: a row to each frame, of which `lead` slots come before these."""
    digits = np.pad(likelihoods[:, : layout.digits], ((lead, -(lead + len(likelihoods)) % layout.slots), (0, 0)))
    planes = []
    for plane in range(layout.planes):
        ones: Mask = np.arange(layout.digits) >> plane & 1 == 1
        planes.append((digits[:, ones].max(axis=1) - digits[:, ~ones].max(axis=1)).reshape(-1, layout.slots))
    return np.concatenate(planes, axis=1)


def _best(scores: Samples) -> tuple[int, float]:
    runner_up, best = np.partition(scores, -2)[-2:]
    return int(np.argmax(scores)), float(best - runner_up)


def _first_day(year: int) -> int:
    return year_start_ns(year) // DAY_NS
