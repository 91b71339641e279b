"""Time as an integer of nanoseconds since 1970, UTC as POSIX counts it. It is negative for older tapes."""

import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

SECOND_NS = 1_000_000_000
DAY_NS = 86_400 * SECOND_NS
# Beyond any recording, yet safe to add a duration to in 64 bits.
FOREVER_NS = 2**63 - 10_000 * DAY_NS

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ISO = re.compile(r"(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d(?::\d\d)?)(?:(?<=:\d\d:\d\d)[.,](\d+))? ?(Z|UTC|[+-]\d\d:?\d\d)?")


class Window(NamedTuple):
    start_ns: int
    end_ns: int

    def within(self, other: "Window") -> "Window | None":
        common = Window(max(self.start_ns, other.start_ns), min(self.end_ns, other.end_ns))
        return common if common.start_ns < common.end_ns else None

    def without(self, other: "Window") -> list["Window"]:
        sides = Window(-FOREVER_NS, other.start_ns), Window(other.end_ns, FOREVER_NS)
        return [part for side in sides if (part := self.within(side))]

    @staticmethod
    def merged(windows: Iterable["Window"]) -> list["Window"]:
        """In order, with those that touch made one."""
        merged: list[Window] = []
        for window in sorted(windows):
            if merged and window.start_ns <= merged[-1].end_ns:
                merged[-1] = Window(merged[-1].start_ns, max(merged[-1].end_ns, window.end_ns))
            else:
                merged.append(window)
        return merged


def nanoseconds(seconds: float) -> int:
    return round(seconds * SECOND_NS)


def parse_time(text: str) -> int:
    """Read an ISO 8601 date and time, taken as UTC unless it states an offset. Raises ValueError."""
    match = _ISO.fullmatch(text.strip())
    if not match:
        raise ValueError(f"{text!r} is not an ISO 8601 time")
    day, clock, fraction, zone = match.groups()
    moment = datetime.fromisoformat(f"{day}T{clock}{'Z' if zone in (None, 'UTC') else zone}")
    time_ns = from_datetime(moment) + int((fraction or "").ljust(9, "0")[:9])
    if abs(time_ns) >= FOREVER_NS:
        raise ValueError(f"{text!r} is outside the years 1706 to 2233")
    return time_ns


def format_time(time_ns: int) -> str:
    """ISO 8601 in UTC with six decimals."""
    return f"{to_datetime(time_ns + 500):%Y-%m-%dT%H:%M:%S.%f}Z"


def time_label(time_ns: int) -> str:
    """A time to the millisecond, in a form that is safe as an id, a file name and a topic."""
    return f"{to_datetime(time_ns + 500):%Y%m%dT%H%M%S.%f}"[:-3]


def to_datetime(time_ns: int) -> datetime:
    """The time rounded down to a microsecond."""
    return _EPOCH + timedelta(microseconds=time_ns // 1000)


def from_datetime(moment: datetime) -> int:
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def year_start_ns(year: int) -> int:
    return from_datetime(datetime(year, 1, 1, tzinfo=UTC))
