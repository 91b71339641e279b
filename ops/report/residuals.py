"""Each station's residuals against time, in which a bad clock shows as a slope or a step."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from locate.corrections import StationResiduals
from ops.report.style import BLUE, MANY_MARKS, MOST_PANELS, ORANGE, dates, label_dates, panels


def residuals_figure(stations: Sequence[StationResiduals]) -> Figure:
    """Of a large array, the suspect stations and those with most picks are shown."""
    shown = sorted(
        sorted(stations, key=lambda s: (not s.suspect_clock, -len(s.times_ns)))[:MOST_PANELS], key=lambda s: s.site
    )
    figure, grid = panels(len(shown), share_y=False, most_columns=3)
    usual_s = max(float(np.median([np.quantile(np.abs(s.residuals_s), 0.95) for s in shown])), 0.01)
    for axes, station in zip(grid, shown, strict=True):
        middles_ns, medians_s, _ = station.periods
        axes.axhline(0, color="0.7", linewidth=0.8)
        for phase, colour, marker in (("S", ORANGE, "+"), ("P", BLUE, ".")):
            own, many = station.is_s == (phase == "S"), len(station.is_s) > MANY_MARKS / 3
            marks = dates(station.times_ns[own]), station.residuals_s[own], marker
            axes.plot(*marks, color=colour, markersize=3, markeredgewidth=0.6, alpha=0.7, label=phase, rasterized=many)
        medians_s = medians_s + (station.median_s("P") or 0)
        axes.plot(dates(middles_ns), medians_s, color="black", label="trend")
        reach_s = 1.3 * max(
            usual_s, float(np.abs(medians_s).max()), *(abs(station.median_s(each) or 0) for each in "PS")
        )
        axes.set_ylim(-reach_s, reach_s)
        title = station.site.removeprefix(".") + ": changes with time" * station.suspect_clock
        axes.set_title(title, fontweight="bold" if station.suspect_clock else "normal")
    label_dates(grid[0], most=6)
    figure.supxlabel("time (UTC)")
    figure.supylabel("observed less predicted time (s)")
    part = f"{len(shown)} of the {len(stations)} stations" * (len(shown) < len(stations))
    figure.legend(*grid[0].get_legend_handles_labels(), title=part, loc="outside upper center", ncols=3, markerscale=2)
    return figure
