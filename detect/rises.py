"""The onset function: how much likelier a rise of energy is, at each moment, than none.

Each trace is split into octave bands. In a band of width `B`, with mean squares `a` over the `Ta` seconds after a
moment, `b` over the `Tb` before it and `m` over both, the log-likelihood ratio of Gaussian noise whose variance steps
there is `B ((Ta + Tb) ln m - Ta ln a - Tb ln b)`. Bands and components add, so an onset counts wherever it shows.
All traces share one grid of short cells on absolute time, so their rates and lengths need not agree.
"""

import math
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats, kernel
from daq.blocks import Block
from daq.times import nanoseconds
from detect.filters import band_passed
from detect.settings import USABLE_BAND

# At a time scale of one.
CELL_S = 0.05
BANDS_HZ = ((1.5, 3.0), (3.0, 6.0), (6.0, 12.0), (12.0, 24.0), (24.0, 48.0))
# Cells before and after: the first pair suits a sharp onset, the second an emergent one.
SHARP, EMERGENT = (30, 8), (70, 24)
# Real noise is far from Gaussian at high frequencies, so a wide band counts for no more than this.
_WIDEST_HZ = 5.0
_EMERGENT_WEIGHT = 0.45
_FEWEST_CELLS_BEFORE = 20
_SETTLING_CELLS = 16


@dataclass(frozen=True, slots=True)
class Grid:
    start_ns: int
    cell_ns: int
    cells: int

    @classmethod
    def covering(cls, start_ns: int, end_ns: int, time_scale: float) -> "Grid":
        cell_ns = nanoseconds(CELL_S * time_scale)
        return cls(start_ns // cell_ns * cell_ns, cell_ns, end_ns // cell_ns - start_ns // cell_ns + 1)

    def time_ns(self, cell: int) -> int:
        return self.start_ns + cell * self.cell_ns

    def cell(self, time_ns: int) -> int:
        return (time_ns - self.start_ns) // self.cell_ns


def band_energies(blocks: list[Block], grid: Grid, time_scale: float) -> Floats:
    """One stream's mean square in each band and cell. It is zero where there is no data."""
    energies = np.zeros((len(BANDS_HZ), grid.cells))
    for block in blocks:
        first, step = block.position(grid.start_ns), grid.cell_ns * block.rate_hz / 1e9
        settled = max(math.ceil(-first / step) + _SETTLING_CELLS, 0)
        for band, (low_hz, high_hz) in enumerate(BANDS_HZ):
            if 1.3 * low_hz / time_scale < USABLE_BAND * block.rate_hz:
                passed = band_passed(block.samples, low_hz / time_scale, high_hz / time_scale, block.rate_hz)
                _cell_means(passed, first, step, settled, energies[band])
    return energies


def rise(energies: Floats) -> Floats:
    """One stream's onset function at the start of each cell, in two rows: for sharp and for emergent onsets."""
    out = np.zeros((2, energies.shape[1]))
    for band, (low_hz, high_hz) in enumerate(BANDS_HZ):
        weight = min(high_hz - low_hz, _WIDEST_HZ) * CELL_S
        _add_rise(energies[band], *SHARP, weight, out[0])
        _add_rise(energies[band], *EMERGENT, weight * _EMERGENT_WEIGHT, out[1])
    return out


@kernel
def _cell_means(samples: Floats, first: float, step: float, from_cell: int, out: Floats) -> None:
    for cell in range(from_cell, len(out)):
        begin = math.ceil(first + cell * step - 1e-4)
        end = max(math.ceil(first + (cell + 1) * step - 1e-4), begin + 1)
        if end > len(samples):
            break
        total = 0.0
        for i in range(begin, end):
            total += samples[i] * samples[i]
        out[cell] = total / (end - begin)


@kernel
def _add_rise(energy: Floats, before: int, after: int, weight: float, out: Floats) -> None:
    # Sums are taken afresh for each cell: a running sum would lose the noise after a large earthquake.
    known = 0
    for cell in range(len(energy) - after + 1):
        known = min(known + 1, before) if cell > 0 and energy[cell - 1] > 0 else 0
        if known < _FEWEST_CELLS_BEFORE or energy[cell + after - 1] <= 0:
            continue
        earlier, later = 0.0, 0.0
        for k in range(cell - known, cell):
            earlier += energy[k]
        for k in range(cell, cell + after):
            later += energy[k]
        ratio = later * known / (earlier * after)
        if ratio > 1:
            both = (known + after * ratio) / (known + after)
            out[cell] += weight * ((known + after) * math.log(both) - after * math.log(ratio))
