"""What a time code's pulses mean, and what a generator sends at any time."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from daq.arrays import Integers, Mask, Samples
from daq.times import DAY_NS, SECOND_NS, nanoseconds

# The characters of a frame, besides 0 and 1.
MARKER, NO_PULSE, DATA = "M", "-", "."
YearRule = Literal["always", "unless-zero", "unless-given"]


@dataclass(frozen=True, slots=True)
class Field:
    """A number, as the sum of the weights of the slots that hold a one. A slot with four symbols has two planes."""

    slots: tuple[int, ...]
    weights: tuple[int, ...]
    plane: int = 0

    def encode(self, values: Integers) -> Mask:
        """A row of bits for each value. Taking the heaviest weight first suits both binary and decimal digits."""
        bits = np.zeros((len(values), len(self.slots)), bool)
        for k in np.argsort(self.weights)[::-1]:
            bits[:, k] = values >= self.weights[k]
            values = values - bits[:, k] * self.weights[k]
        return bits


@dataclass(frozen=True, slots=True)
class Parity:
    slot: int
    first: int
    last: int
    odd: bool = False
    plane: int = 0


@dataclass(frozen=True, slots=True)
class Calendar:
    """How a count of slots is written in a frame."""

    summer: bool = False
    with_year: bool = False


@dataclass(frozen=True)
class Layout:
    name: str
    slot_ns: int
    frame: str
    pulses: dict[str, tuple[float, ...]]  # each symbol's edges, in slots: the digits in order, M, and no pulse
    fields: dict[str, Field]
    parities: tuple[Parity, ...] = ()
    names_next: bool = False
    utc_offset_h: float = 0.0
    year_rule: YearRule = "always"
    blank_minutes: tuple[int, ...] = ()
    blank_slots: tuple[int, ...] = ()

    @property
    def slots(self) -> int:
        return len(self.frame)

    @property
    def frame_ns(self) -> int:
        return self.slots * self.slot_ns

    @property
    def digits(self) -> int:
        return len(self.pulses) - 2

    @property
    def planes(self) -> int:
        return self.digits // 2

    @property
    def lead(self) -> float:
        """By how much of a slot its pulse starts late."""
        return self.pulses["0"][0]

    @cached_property
    def pattern(self) -> Mask:
        """The symbols that each slot of a frame can hold at some time or other."""
        return self._allowed(self.bits({}, 1)).reshape(self.slots, -1)

    def ahead_ns(self, summer: bool) -> int:
        """How far the time written in a frame is ahead of the UTC of its start."""
        return nanoseconds(3600 * (self.utc_offset_h + summer)) + self.names_next * self.frame_ns

    def bits(self, values: Mapping[str, Integers], count: int) -> Samples:
        """By frame, plane and slot: 1 for a one, -1 for a zero, and 0 where these values do not say."""
        bits = np.zeros((count, self.planes, self.slots), np.int8)
        bits[:, 0] = [{"0": -1, "1": 1}.get(character, 0) for character in self.frame]
        for name in values.keys() & self.fields.keys():
            field = self.fields[name]
            bits[:, field.plane, field.slots] = np.where(field.encode(values[name]), 1, -1)
        for parity in self.parities:
            slots = [slot for slot in range(parity.first, parity.last + 1) if self.frame[slot] in "01."]
            covered = bits[:, 0, slots]
            if covered.all():
                bits[:, parity.plane, parity.slot] = np.where(((covered > 0).sum(axis=1) + parity.odd) % 2, 1, -1)
        return bits

    def expected(self, first_slot: int, count: int, calendar: Calendar) -> Mask:
        """A row to each of these slots, counted from 1970 in UTC: which symbols a generator might send in it."""
        first_frame, skipped = divmod(first_slot, self.slots)
        frames = first_frame + np.arange((skipped + count) // self.slots + 1)
        days, within_ns = np.divmod(frames * self.frame_ns + self.ahead_ns(calendar.summer), DAY_NS)
        values = clock_values(within_ns // SECOND_NS) | date_values(days, calendar.with_year)
        values |= {"summer": np.full(len(days), calendar.summer), "winter": np.full(len(days), not calendar.summer)}
        allowed = self._allowed(self.bits(values, len(days)))
        allowed[np.ix_(np.isin(values["minute"], self.blank_minutes), np.array(self.blank_slots, int))] = True
        return allowed.reshape(-1, len(self.pulses))[skipped : skipped + count]

    def _allowed(self, bits: Samples) -> Mask:
        allowed = np.zeros((len(bits), self.slots, len(self.pulses)), bool)
        characters = np.array(list(self.frame))
        for digit in range(self.digits):
            fits = [bits[:, plane] != (-1 if digit >> plane & 1 else 1) for plane in range(self.planes)]
            allowed[:, :, digit] = np.all(fits, axis=0) & ~np.isin(characters, [MARKER, NO_PULSE])
        allowed[:, :, -2], allowed[:, :, -1] = characters == MARKER, characters == NO_PULSE
        return allowed


def clock_values(seconds: Integers) -> dict[str, Integers]:
    """The fields that follow from the second of the day."""
    return {"second": seconds % 60, "minute": seconds // 60 % 60, "hour": seconds // 3600}


def date_values(days: Integers, with_year: bool) -> dict[str, Integers]:
    """The fields that follow from the day, counted from 1970."""
    dates = days.astype("datetime64[D]")
    months, years = dates.astype("datetime64[M]"), dates.astype("datetime64[Y]")
    values = {
        "day_of_year": (dates - years).astype(np.int64) + 1,
        "day_of_month": (dates - months).astype(np.int64) + 1,
        "month": months.astype(np.int64) % 12 + 1,
        "weekday": (days + 3) % 7 + 1,
        "weekday_from_sunday": (days + 4) % 7,
    }
    return values | ({"year": (years.astype(np.int64) + 1970) % 100} if with_year else {})
