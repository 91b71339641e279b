"""The P and S picker: every plausible onset at one station, each with a guess at its phase."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from daq.arrays import Floats
from daq.blocks import Block, Component, Stream
from detect.detection import Onset
from detect.readings import Envelope, read_onset
from detect.rises import BANDS_HZ, CELL_S, EMERGENT, SHARP, Grid, band_energies, rise
from detect.settings import PickerSettings

# How much data the picker needs before a window, at a time scale of one, for its filters and the noise level.
LEAD_S = 15.0
_APART_CELLS = 8
_CODA_BANDS = slice(1, 4)
# A band is used for timing if the energy in it rises by this share of the best band's rise.
_USEFUL_BAND = 0.25


@dataclass(frozen=True, slots=True)
class _Group:
    """One sensor's vertical, or its horizontals, or a hydrophone."""

    component: Component
    blocks: list[Block]
    energies: Floats  # by band and cell, averaged over the components
    rise: Floats

    def levels(self, cell: int) -> tuple[Floats, Floats]:
        """Each band's energy before a cell and after it."""
        before = self.energies[:, max(cell - SHARP[0], 0) : cell]
        after = self.energies[:, cell : cell + EMERGENT[1] // 2]
        return before.sum(axis=1) / np.maximum((before > 0).sum(axis=1), 1), after.mean(axis=1)


def pick_station(
    blocks: list[Block], start_ns: int, end_ns: int, settings: PickerSettings
) -> tuple[list[Onset], float]:
    """The onsets between two times in one station's cleaned blocks, and its rms noise."""
    grid = Grid.covering(min(b.start_ns for b in blocks), max(b.end_ns for b in blocks), settings.time_scale)
    groups = _groups(blocks, grid, settings.time_scale)
    upright = [group for group in groups if group.component is not Component.HORIZONTAL]
    level = [group for group in groups if group.component is Component.HORIZONTAL]
    # A second sensor repeats the first's evidence, so only the clearer one counts.
    function = sum(np.max([group.rise for group in side], axis=0) for side in (upright, level) if side)
    strengths = np.max(function, axis=0) / math.sqrt(1 + (2 if level and upright else 0) / 2)
    main = max(upright or level, key=lambda group: (group.component is Component.VERTICAL, group.rise.max()))
    envelope = Envelope(main.energies[_CODA_BANDS].sum(axis=0))
    onsets: list[Onset] = []
    for cell in _peaks(strengths, settings.threshold):
        if start_ns <= grid.time_ns(cell) < end_ns:
            clearest = [max(side, key=lambda g: g.rise[:, cell].max(), default=None) for side in (upright, level)]
            if onset := _onset(clearest, cell, float(strengths[cell]), grid, envelope, settings.time_scale):
                onsets.append(onset)
    return _distinct(onsets, _APART_CELLS * grid.cell_ns // 2), math.sqrt(envelope.noise())


def _groups(blocks: list[Block], grid: Grid, time_scale: float) -> list[_Group]:
    sensors: dict[tuple[object, ...], dict[Stream, list[Block]]] = defaultdict(lambda: defaultdict(list))
    for block in sorted(blocks, key=lambda block: (block.stream, block.start_ns)):
        channel, rate_hz = block.stream
        horizontal = channel.component is Component.HORIZONTAL
        sensors[channel.location, channel.code[:-1] if horizontal else channel.code, rate_hz][block.stream].append(
            block
        )
    groups = []
    for streams in sensors.values():
        energies = np.array([band_energies(pieces, grid, time_scale) for pieces in streams.values()])
        mean = energies.sum(axis=0) / np.maximum((energies > 0).sum(axis=0), 1)
        members = [block for pieces in streams.values() for block in pieces]
        component = members[0].channel.component or Component.VERTICAL
        groups.append(_Group(component, members, mean, np.sum([rise(energy) for energy in energies], axis=0)))
    return groups


def _peaks(values: Floats, threshold: float) -> list[int]:
    highest = sliding_window_view(np.pad(values, _APART_CELLS), 2 * _APART_CELLS + 1).max(axis=1)
    return [int(cell) for cell in np.flatnonzero((values >= highest) & (values > threshold))]


def _onset(
    clearest: list[_Group | None], cell: int, strength: float, grid: Grid, envelope: Envelope, time_scale: float
) -> Onset | None:
    upright, level = clearest
    p_probability = _p_probability(upright, level, cell, envelope)
    group = upright if upright and (p_probability >= 0.5 or not level) else level
    if group is None:
        return None
    near_ns = grid.time_ns(cell)
    blocks = [block for block in group.blocks if block.start_ns <= near_ns < block.end_ns]
    reading = read_onset(blocks, near_ns, _useful_band(group, cell, time_scale), time_scale) if blocks else None
    if reading is None:
        return None
    coda_cells, coda_ended = envelope.coda(cell)
    channel = blocks[0].channel
    return Onset(
        channel.site,
        channel.location,
        channel.code,
        reading.time_ns,
        round(reading.uncertainty_s, 5),
        round(p_probability, 3),
        round(strength, 2),
        round(reading.signal_to_noise, 2),
        reading.polarity if group.component is Component.VERTICAL else 0,
        float(f"{reading.amplitude:.5g}"),
        round(coda_cells * CELL_S * time_scale, 4),
        coda_ended,
        doubtful_time=False,
    )


def _gains(group: _Group, cell: int) -> Floats:
    """By what factor each band's energy rises; one where there is no data."""
    before, after = group.levels(cell)
    return np.divide(after, before, out=np.ones_like(after), where=(before > 0) & (after > 0))


def _useful_band(group: _Group, cell: int, time_scale: float) -> tuple[float, float]:
    """The corners that take in the bands where the onset shows. The upper one is kept wide, as a low-pass delays."""
    excess = np.maximum(_gains(group, cell) - 1, 0) ** 0.5
    useful = np.flatnonzero(excess >= _USEFUL_BAND * excess.max())
    return BANDS_HZ[useful[0]][0] / time_scale, 1.5 * BANDS_HZ[useful[-1]][1] / time_scale


def _p_probability(upright: _Group | None, level: _Group | None, cell: int, envelope: Envelope) -> float:
    """A P wave shows most on the vertical and out of quiet; an S wave on the horizontals and out of the P coda."""
    group = upright or level
    noise = envelope.noise(cell)
    before = float(group.levels(cell)[0][_CODA_BANDS].sum()) if group else 0.0
    odds = 0.6 - 0.7 * min(max(math.log(before / noise), 0), 2.5) if noise > 0 and before > 0 else 0.6
    if upright and level:
        gains = np.log([_gains(upright, cell), _gains(level, cell)])
        weights = np.maximum(gains.max(axis=0), 0) ** 2
        odds += 1.6 * float(weights @ (gains[0] - gains[1]) / max(weights.sum(), 1e-9))
    return min(max(1 / (1 + math.exp(-max(odds, -20))), 0.05), 0.95)


def _distinct(onsets: list[Onset], apart_ns: int) -> list[Onset]:
    """Two peaks may lead back to one onset; the stronger is kept."""
    kept: list[Onset] = []
    for onset in sorted(onsets, key=lambda onset: onset.time_ns):
        if kept and onset.time_ns - kept[-1].time_ns < apart_ns:
            kept[-1] = max(kept[-1], onset, key=lambda onset: onset.strength)
        else:
            kept.append(onset)
    return kept
