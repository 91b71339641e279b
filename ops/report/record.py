"""An event's multi-station record: its traces on one time axis, nearest station first, with the picks."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from daq.blocks import Block, Component
from daq.stations import StationTable
from daq.times import SECOND_NS, format_time
from detect.filters import band_passed
from locate.event import Event
from locate.geometry import Plane
from ops.report.style import BLUE, MOST_PANELS, ORANGE, new_figure

_PHASE_COLOURS = {"P": BLUE, "S": ORANGE}


def record_figure(event: Event, blocks: Sequence[Block], stations: StationTable, highpass_hz: float) -> Figure:
    """Each station shows one vertical and one horizontal, scaled to their own peaks. Only the nearest are drawn."""
    sites = {block.channel.site: station for block in blocks if (station := stations.find(block.channel.site))}
    offsets = Plane(event.latitude, event.longitude).stations_km(list(sites.values()))
    nearest_first = sorted(zip(np.hypot(offsets[:, 0], offsets[:, 1]).tolist(), sites, strict=True))[:MOST_PANELS]
    figure = new_figure(1.3 + 0.55 * len(nearest_first))
    axes = figure.subplots()
    for row, (_, site) in enumerate(nearest_first):
        for component, shift, colour in ((Component.VERTICAL, -0.21, "0.1"), (Component.HORIZONTAL, 0.21, "0.5")):
            own = [block for block in blocks if block.channel.site == site and block.channel.component is component]
            chosen = [block for block in own if block.channel == max(other.channel for other in own)]
            traces = [band_passed(block.samples.astype(np.float64), highpass_hz, 0, block.rate_hz) for block in chosen]
            peak = max((float(np.abs(trace).max()) for trace in traces), default=0) or 1
            for block, trace in zip(chosen, traces, strict=True):
                seconds = (block.start_ns - event.time_ns) / SECOND_NS + np.arange(len(block)) / block.rate_hz
                axes.plot(seconds, row + shift - 0.27 * trace / peak, color=colour, linewidth=0.4)
        for pick in (arrival.pick for arrival in event.arrivals if arrival.pick.site == sites[site].site):
            seconds_s = (pick.time_ns - event.time_ns) / SECOND_NS
            axes.vlines(seconds_s, row - 0.44, row + 0.44, color=_PHASE_COLOURS[pick.phase], linewidth=1.3, zorder=1)
    names = [f"{sites[site].code}\n{distance:.{int(distance < 10)}f} km" for distance, site in nearest_first]
    axes.set_yticks(range(len(names)), names)
    axes.set(
        ylabel="station and distance", ylim=(len(names) - 0.4, -0.6), xlabel="time after the origin (s)", xmargin=0
    )
    size = "" if event.magnitude is None else f", {event.magnitude_type} {event.magnitude:.1f}"
    axes.set_title(f"{format_time(event.time_ns)[:22]} UTC, depth {event.depth_km:.1f} km{size}")
    keys = {"vertical": "0.1", "horizontal": "0.5", "P pick": BLUE, "S pick": ORANGE}
    figure.legend(
        [Line2D([], [], color=c) for c in keys.values()], list(keys), loc="outside lower center", ncols=4, frameon=False
    )
    return figure
