"""Leap seconds. Time is counted without them, so each is a step back of one second at a midnight."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import replace

from daq.blocks import Block
from daq.times import SECOND_NS, parse_time

_JANUARIES = (1973, 1974, 1975, 1976, 1977, 1978, 1979, 1980, 1988, 1990, 1991, 1996, 1999, 2006, 2009, 2017)
_JULIES = (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997, 2012, 2015)
# The midnight that follows each leap second announced by the IERS.
LEAPS_NS = tuple(
    sorted(
        parse_time(f"{year}-{month}-01T00:00:00Z")
        for month, years in (("01", _JANUARIES), ("07", _JULIES))
        for year in years
    )
)


def elapsed_ns(first_ns: int, second_ns: int) -> int:
    """The time that really passes from one moment to another."""
    return second_ns - first_ns + SECOND_NS * (bisect_right(LEAPS_NS, second_ns) - bisect_right(LEAPS_NS, first_ns))


def later_ns(time_ns: int, passing_ns: int) -> int:
    """The moment so long after another, or before it."""
    return time_ns + 2 * passing_ns - elapsed_ns(time_ns, time_ns + passing_ns)


def stepped_ns(running_ns: int, leaps_ns: Sequence[int]) -> int:
    """A time that has run on through leap seconds starting at `leaps_ns`, as UTC. A leap second repeats the next."""
    return running_ns - SECOND_NS * bisect_right(leaps_ns, running_ns - SECOND_NS)


def stepped(block: Block, leaps_ns: Sequence[int]) -> Iterator[Block]:
    """The same for a block. The old day's last second and the leap second become a marked block of their own."""
    for leap_ns in leaps_ns:
        first, stop = block.index(leap_ns - SECOND_NS), block.index(leap_ns + SECOND_NS)
        shift_ns = stepped_ns(leap_ns, leaps_ns) - leap_ns
        for part in (block.cut(0, first), replace(block.cut(first, stop), leap_second=True)):
            if len(part):
                yield part.shifted(shift_ns)
        block = block.cut(stop)
    if len(block):
        yield block.shifted(-SECOND_NS * len(leaps_ns))
