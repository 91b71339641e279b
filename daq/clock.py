"""Correcting a recorder's clock from its comparisons with a reference."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from daq.arrays import Integers, Mask
from daq.blocks import Block
from daq.tables import read_table
from daq.times import SECOND_NS

CLOCK_COLUMNS = ("network", "station", "instrument_time", "reference_time")
# A poor crystal is wrong by 1e-4. A hundred times that is a slip of the pen.
_GREATEST_DRIFT = 0.01


class Clock:
    """Piecewise linear between the comparisons. Outside them no drift is assumed: the nearest offset holds."""

    def __init__(self, instrument_ns: Sequence[int], reference_ns: Sequence[int]) -> None:
        self.instrument_ns = np.array(instrument_ns, dtype=np.int64)
        self.reference_ns = np.array(reference_ns, dtype=np.int64)

    def to_reference(self, instrument_ns: int) -> int:
        return int(_converted(np.array([instrument_ns]), self.instrument_ns, self.reference_ns)[0])

    def to_instrument(self, reference_ns: Integers) -> Integers:
        return _converted(reference_ns, self.reference_ns, self.instrument_ns)

    def covers(self, instrument_ns: Integers) -> Mask:
        return (instrument_ns >= int(self.instrument_ns[0])) & (instrument_ns <= int(self.instrument_ns[-1]))

    def retimed(self, block: Block) -> Block:
        """The same samples with a corrected start and rate."""
        start_ns, end_ns = self.to_reference(block.start_ns), self.to_reference(block.end_ns)
        covered = self.covers(np.array([block.start_ns, block.time_ns(len(block) - 1)])).all()
        return replace(
            block,
            start_ns=start_ns,
            rate_hz=len(block) * SECOND_NS / (end_ns - start_ns),
            clock_corrected=True,
            doubtful_time=block.doubtful_time or not covered,
        )


def _converted(times_ns: Integers, source_ns: Integers, target_ns: Integers) -> Integers:
    offsets_ns = target_ns - source_ns
    change_ns = np.interp(times_ns - source_ns[0], source_ns - source_ns[0], offsets_ns - offsets_ns[0])
    converted: Integers = times_ns + offsets_ns[0] + np.rint(change_ns).astype(np.int64)
    return converted


def read_clocks(path: Path) -> dict[str, Clock]:
    """Each station's clock, under its `NETWORK.STATION` name."""
    rows, spellings = {}, dict[str, str]()
    for row in read_table(path, CLOCK_COLUMNS):
        site = f"{row.code('network', '')}.{row.code('station')}"
        if (other := spellings.setdefault(site.upper(), site)) != site:
            raise row.error(f"the table has both {other} and {site}", "Spell each station one way.")
        rows[site, row.time_ns("instrument_time"), row.time_ns("reference_time")] = row
    comparisons: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for site, instrument_ns, reference_ns in sorted(rows):
        comparisons[site].append((instrument_ns, reference_ns))
    for site, pairs in comparisons.items():
        for earlier, later in pairwise(pairs):
            counted_ns, passed_ns = later[0] - earlier[0], later[1] - earlier[1]
            if abs(counted_ns - passed_ns) > _GREATEST_DRIFT * counted_ns:
                cause = f"{site}'s clock counts {counted_ns / 1e9:.1f} s while {passed_ns / 1e9:.1f} s pass"
                raise rows[site, *later].error(cause, f"Check the dates here and on line {rows[site, *earlier].line}.")
    return {
        site: Clock([pair[0] for pair in pairs], [pair[1] for pair in pairs]) for site, pairs in comparisons.items()
    }
