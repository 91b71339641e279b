"""What a time code's pulses mean. Layouts are TOML files in `layouts/`."""

import tomllib
from dataclasses import dataclass
from importlib.resources import files

import numpy as np

from daq.arrays import Integers
from daq.errors import InputError, suggestion
from daq.times import DAY_NS, SECOND_NS, nanoseconds

ZERO, ONE, MARKER, UNKNOWN = 0, 1, 2, -1


@dataclass(frozen=True, slots=True)
class Field:
    """A number, as the sum of the weights of the slots that hold a one."""

    slots: tuple[int, ...]
    weights: tuple[int, ...]

    def encode(self, values: Integers) -> Integers:
        """A row of bits for each value. Taking the heaviest weight first suits both binary and decimal digits."""
        bits = np.zeros((len(values), len(self.slots)), np.int64)
        for k in np.argsort(self.weights)[::-1]:
            bits[:, k] = values >= self.weights[k]
            values = values - bits[:, k] * self.weights[k]
        return bits

    def decode(self, frames: Integers) -> Integers:
        """The value in each row of symbols, or -1 where one is unread or they are not how any value is written."""
        bits = frames[:, self.slots]
        values = bits @ np.array(self.weights)
        return np.where((self.encode(values) == bits).all(axis=1), values, -1)


@dataclass(frozen=True, slots=True)
class Layout:
    name: str
    slot_ns: int
    slots: int
    markers: tuple[int, ...]
    widths: tuple[float, float, float]  # of ZERO, ONE and MARKER, in slots
    fields: dict[str, Field]

    def time_of_year_ns(self, frames: Integers) -> Integers:
        """The time that each row of symbols names, from the start of its year, or -1 if it names none."""
        day, hour, minute = (self.fields[name].decode(frames) for name in ("day", "hour", "minute"))
        valid = (day >= 1) & (day <= 366) & (hour >= 0) & (hour < 24) & (minute >= 0) & (minute < 60)
        return np.where(valid, (day - 1) * DAY_NS + (hour * 60 + minute) * 60 * SECOND_NS, -1)

    def symbols(self, first_slot: int, count: int) -> Integers:
        """What a generator sends in these slots, counted from 1970. Slots that do not tell the time are UNKNOWN."""
        first_frame, skipped = divmod(first_slot, self.slots)
        starts_ns = (first_frame + np.arange((skipped + count) // self.slots + 1)) * self.slots * self.slot_ns
        days = starts_ns.astype("datetime64[ns]").astype("datetime64[D]")
        minutes = starts_ns % DAY_NS // (60 * SECOND_NS)
        day_of_year = (days - days.astype("datetime64[Y]")).astype(np.int64) + 1
        frames = np.full((len(starts_ns), self.slots), UNKNOWN)
        frames[:, self.markers] = MARKER
        for name, values in (("day", day_of_year), ("hour", minutes // 60), ("minute", minutes % 60)):
            frames[:, self.fields[name].slots] = self.fields[name].encode(values)
        return frames.ravel()[skipped : skipped + count]


def load_layout(name: str) -> Layout:
    known = {file.name.removesuffix(".toml"): file for file in (files("daq.timecode") / "layouts").iterdir()}
    key = name.lower().replace("_", "-").replace(" ", "-")
    if key not in known:
        raise InputError(f"there is no time code called {name!r}", suggestion(key, known))
    data = tomllib.loads(known[key].read_text(encoding="utf-8"))
    return Layout(
        key,
        nanoseconds(data["slot_s"]),
        data["slots"],
        tuple(data["markers"]),
        (data["widths"]["zero"], data["widths"]["one"], data["widths"]["marker"]),
        {field: Field(tuple(bits["slots"]), tuple(bits["weights"])) for field, bits in data["fields"].items()},
    )
