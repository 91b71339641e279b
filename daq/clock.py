"""Correcting a recorder's clock from its comparisons with a reference.

The recorder is taken to know nothing of leap seconds. Its drift is therefore fitted against a running time, which
equals UTC at the first comparison and never steps, and the leap seconds are put in afterwards.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np

from daq.arrays import Integers, Mask
from daq.blocks import Block
from daq.leaps import LEAPS_NS, elapsed_ns, stepped, stepped_ns

Method = Literal["linear", "spline"]
CURVE_POINTS = 4096  # straight lines between this many points follow a year's curve within a microsecond
_SAMPLES_PER_SHIFT = 8192  # more than a miniSEED record of 4096 bytes holds


class Clock:
    """Linear, or a natural cubic spline, between the comparisons. Outside them the nearest offset holds."""

    def __init__(self, instrument_ns: Sequence[int], reference_ns: Sequence[int], method: Method = "linear") -> None:
        first_ns, last_ns = reference_ns[0], reference_ns[-1]
        self.method = method
        self.leaps_ns = tuple(first_ns + elapsed_ns(first_ns, t - 1) + 1 for t in LEAPS_NS if first_ns < t <= last_ns)
        self.instrument_ns = np.array(instrument_ns, np.int64)
        self.running_ns = np.array([first_ns + elapsed_ns(first_ns, time_ns) for time_ns in reference_ns], np.int64)
        if method == "spline" and len(instrument_ns) > 2:
            from scipy.interpolate import CubicSpline

            since_ns, offsets_ns = self.instrument_ns - instrument_ns[0], self.running_ns - self.instrument_ns
            curve = CubicSpline(since_ns, offsets_ns - offsets_ns[0], bc_type="natural")
            since_ns = np.union1d(since_ns, np.arange(0, since_ns[-1], since_ns[-1] // CURVE_POINTS + 1))
            self.instrument_ns = instrument_ns[0] + since_ns
            self.running_ns = self.instrument_ns + offsets_ns[0] + np.rint(curve(since_ns)).astype(np.int64)

    def to_running(self, instrument_ns: int) -> int:
        return int(_converted(np.array([instrument_ns]), self.instrument_ns, self.running_ns)[0])

    def to_reference(self, instrument_ns: int) -> int:
        return stepped_ns(self.to_running(instrument_ns), self.leaps_ns)

    def to_instrument(self, running_ns: Integers) -> Integers:
        return _converted(running_ns, self.running_ns, self.instrument_ns)

    def covers(self, instrument_ns: Integers) -> Mask:
        return (instrument_ns >= int(self.instrument_ns[0])) & (instrument_ns <= int(self.instrument_ns[-1]))

    def retimed(self, block: Block) -> Iterator[Block]:
        """The same samples at the same rate, each record's worth shifted by the correction at its start."""
        for first in range(0, len(block), _SAMPLES_PER_SHIFT):
            part = block.cut(first, first + _SAMPLES_PER_SHIFT)
            covered = self.covers(np.array([part.start_ns, part.time_ns(len(part) - 1)])).all()
            marked = replace(
                part,
                clock_corrected=True,
                doubtful_time=part.doubtful_time or not covered,
                correction_ns=part.correction_ns or 0,
            )
            yield from stepped(marked.shifted(self.to_running(part.start_ns) - part.start_ns), self.leaps_ns)


def _converted(times_ns: Integers, source_ns: Integers, target_ns: Integers) -> Integers:
    offsets_ns = target_ns - source_ns
    change_ns = np.interp(times_ns - source_ns[0], source_ns - source_ns[0], offsets_ns - offsets_ns[0])
    converted: Integers = times_ns + offsets_ns[0] + np.rint(change_ns).astype(np.int64)
    return converted
