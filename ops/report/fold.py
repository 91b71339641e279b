"""A time-code track folded by slot and by frame."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, MultipleLocator

from daq.timecode.folding import BEFORE, Fold
from ops.report.style import save

_SLOTS_SHOWN = 180


def draw_fold(path: Path, name: str, fold: Fold) -> None:
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    by_slot, by_frame = figure.subplots(1, 2, width_ratios=(1, 2.2))
    levels, (frames, slots) = fold.levels[:_SLOTS_SHOWN], fold.widths.shape
    extent = -BEFORE, 1 - BEFORE, len(levels) - 0.5, -0.5
    by_slot.imshow(levels, cmap="Greys", vmin=0, vmax=1, aspect="auto", interpolation="nearest", extent=extent)
    by_slot.set(title="By slot: the pulses, in black", xlabel="time after the leading edge (slots)", ylabel="slot")
    by_slot.xaxis.set_major_locator(MultipleLocator(0.1))
    image = by_frame.imshow(fold.widths, cmap="cividis_r", vmin=0, vmax=1, aspect="auto", interpolation="nearest")
    by_frame.set(title=f"By frame of {slots} slots: the pulses' widths", xlabel="slot in the frame", ylabel="frame")
    by_frame.xaxis.set_major_locator(MaxNLocator(20, integer=True, steps=[1, 2, 5, 10]))
    by_frame.yaxis.set_major_locator(MaxNLocator(integer=True))
    by_frame.vlines(np.arange(slots) - 0.5, -0.5, frames - 0.5, color="white", linewidth=0.4)
    figure.colorbar(image, label="width (slots)", pad=0.01)
    found = "a pulse every" if fold.locked else "no evenly spaced pulses; folded at"
    figure.suptitle(
        f"{name}, track {fold.track + 1}: {found} {1000 * fold.slot_s:.4g} ms of playback", parse_math=False
    )
    save(figure, path)
