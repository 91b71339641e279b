"""A tape's quality report as a picture: speed, lock, clipping and clock along the capture, over its provenance."""

import textwrap
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ops.report.style import BLUE, ORANGE, save
from ops.tape_report import Provenance, TapeReport

_LINE_INCHES, _LINE_CHARACTERS, _MOST_WARNINGS = 0.19, 140, 8


def draw_tape(path: Path, report: TapeReport) -> None:
    lines = [
        line for text in _facts(report) for line in textwrap.wrap(text, _LINE_CHARACTERS, subsequent_indent="    ")
    ]
    heights = [2.2, 1.0, 0.3 + 0.22 * len(report.clipping), 1.2] if report.provenance else []
    words_inches = _LINE_INCHES * len(lines) + 0.15
    inches = 0.5 + words_inches + (sum(heights) + 1.1 if heights else 0)
    figure = Figure(figsize=(12, inches))
    if report.provenance:
        margins = {"left": 0.1, "right": 0.98, "top": 1 - 0.5 / inches, "bottom": (words_inches + 0.65) / inches}
        panels = figure.subplots(len(heights), height_ratios=heights, gridspec_kw=margins | {"hspace": 0.12})
        _draw_panels(list(panels), report, report.provenance)
    figure.text(
        0.02, words_inches / inches, "\n".join(lines), va="top", fontsize=9.5, linespacing=1.35, parse_math=False
    )
    figure.suptitle(f"{report.station}: {report.file}", y=1 - 0.15 / inches, parse_math=False)
    save(figure, path)


def _draw_panels(panels: list[Axes], report: TapeReport, provenance: Provenance) -> None:
    speed, lock, clipping, clock = panels
    for stretch in report.stretches:
        at_s = np.array(stretch.samples) / provenance.capture_rate_hz
        speed.plot(at_s, stretch.speeds, color=BLUE, linewidth=0.9)
        lock.broken_barh([(at_s[0], at_s[-1] - at_s[0])], (-0.3, 0.6), color=BLUE)
        gaps = [(dropout.capture_s, dropout.length_s / stretch.speed) for dropout in stretch.dropouts]
        lock.broken_barh(gaps, (0.7, 0.6), color=ORANGE, linewidth=1)
        if stretch.clock_corrections_s:
            clock.plot(at_s, stretch.clock_corrections_s, color=BLUE)
    lock.vlines([jump.capture_s for jump in report.jumps], 1.7, 2.3, color="black")
    lock.set_yticks(range(3), ["timed", "dropout", "jump"])
    lock.set_ylim(2.6, -0.6)
    for row, track in enumerate(report.clipping):
        clipping.vlines(track.capture_s, row - 0.3, row + 0.3, color=ORANGE)
    clipping.set_yticks(range(len(report.clipping)), [track.name for track in report.clipping])
    clipping.set(ylim=(len(report.clipping) - 0.4, -0.6), ylabel="clipping")
    for axes, empty, words in (
        (clipping, not any(track.share for track in report.clipping), "none at the sound card"),
        (clock, not report.clock, "not corrected"),
    ):
        if empty:
            axes.text(0.5, 0.5, words, ha="center", va="center", color="0.4", transform=axes.transAxes)
    speed.set_ylabel("speed (times)")
    lock.set_ylabel("lock")
    clock.set(
        ylabel="clock\ncorrection (s)", xlabel="time in the capture (s)", **({} if report.clock else {"yticks": []})
    )
    for axes in (speed, clock):
        if axes.lines:
            axes.ticklabel_format(axis="y", useOffset=False)
    for axes in panels:
        axes.set_xlim(0, provenance.capture_s)
        axes.tick_params(labelbottom=axes is clock)


def _facts(report: TapeReport) -> list[str]:
    source, code, stretches = report.provenance, report.code, report.stretches
    if not source or not code:
        return [f"Not digitized: {report.error}"]
    carrier = f" on {code.carrier_hz:g} Hz" if code.carrier_hz else ""
    generators = sorted({stretch.generator for stretch in stretches if stretch.generator is not None})
    return [
        f"Recorded {stretches[0].start[:19]} to {stretches[-1].end[:19]} UTC. "
        f"Locked in {report.locked_share:.1%} of the capture.",
        f"Frames decoded: {sum(s.frames_decoded for s in stretches)}. Dropouts: "
        f"{sum(len(s.dropouts) for s in stretches)}, {sum(s.flywheel_s for s in stretches):.0f} s in all. "
        f"Jumps: {len(report.jumps)}.",
        f"Code: {code.name} on track {code.track}, as {code.form}{carrier} with a {code.leading_edge} edge on time"
        + "".join(f", generator {number}" for number in generators)
        + f". Jitter {max(s.jitter_ms for s in stretches):.2f} ms. Clock correction: {report.clock or 'none'}.",
        *(
            f"Gain: {pair.high.code} is {pair.ratio:.2f} times {pair.low.code}, and is saturated for "
            f"{pair.saturated_share:.2%} of the time."
            for pair in report.gains
        ),
        f"Source: {source.capture_s:.1f} s at {source.capture_rate_hz} Hz"
        + (f" from {source.device}" if source.device else "")
        + f", SHA-256 {source.capture_sha256}.",
        f"Output: {source.output_rate_hz:g} Hz{' in scheduled windows' * source.scheduled}, {source.full_scale_counts} "
        f"counts at full scale, by {source.software}. Day files: {len(report.file_sizes)}.",
        *(f"Warning: {warning}" for warning in report.warnings[:_MOST_WARNINGS]),
        *(["More warnings are in the JSON."] if len(report.warnings) > _MOST_WARNINGS else []),
    ]
