"""Each station's residuals against time, in which a bad clock shows as a slope or a step."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import rc_context
from matplotlib.figure import Figure

from locate.corrections import StationResiduals
from ops.report.style import BLUE, ORANGE, save

_MOST_PANELS = 24


@rc_context({"date.converter": "concise"})
def draw_residuals(path: Path, stations: Sequence[StationResiduals]) -> None:
    """Of a large array, the suspect stations and those with most picks are shown."""
    shown = sorted(
        sorted(stations, key=lambda s: (not s.suspect_clock, -len(s.times_ns)))[:_MOST_PANELS], key=lambda s: s.site
    )
    columns = 2 if len(shown) <= 10 else 3
    rows = math.ceil(len(shown) / columns)
    figure = Figure(figsize=(13, 1.2 + 1.7 * rows), layout="constrained")
    panels = figure.subplots(rows, columns, sharex=True, squeeze=False).ravel()
    usual_s = max(float(np.median([np.quantile(np.abs(s.residuals_s), 0.95) for s in shown])), 0.01)
    for axes, station in zip(panels, shown, strict=False):
        dates, (middles_ns, medians_s, _) = station.times_ns.astype("datetime64[ns]"), station.periods
        axes.axhline(0, color="0.7", linewidth=0.8)
        for phase, colour in (("S", ORANGE), ("P", BLUE)):
            own = station.is_s == (phase == "S")
            axes.plot(dates[own], station.residuals_s[own], ".", color=colour, markersize=3, alpha=0.7, label=phase)
        medians_s = medians_s + (station.median_s("P") or 0)
        axes.plot(middles_ns.astype(np.int64).astype("datetime64[ns]"), medians_s, color="black", label="trend")
        reach_s = 1.3 * max(usual_s, float(np.abs(medians_s).max()))
        axes.set_ylim(-reach_s, reach_s)
        axes.set_title(
            station.site + ": changes with time" * station.suspect_clock,
            loc="left",
            fontsize=10,
            parse_math=False,
            fontweight="bold" if station.suspect_clock else "normal",
        )
    for number in range(len(shown), len(panels)):
        panels[number].remove()
        if number >= columns:
            panels[number - columns].tick_params(labelbottom=True)
    figure.supylabel("observed less predicted time (s)")
    figure.suptitle("Residuals" + f" of {len(shown)} of the {len(stations)} stations" * (len(shown) < len(stations)))
    figure.legend(
        *panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3, frameon=False, markerscale=3
    )
    save(figure, path)
