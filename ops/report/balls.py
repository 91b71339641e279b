"""Beach balls with their data: the lower hemisphere, in equal areas."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Circle, Patch
from numpy.typing import ArrayLike

from daq.arrays import Floats
from locate.estimate import TooFewError
from locate.source.cone import Cone
from locate.source.double_couple import Mechanism
from locate.source.mechanism import Motion, angles_of, motions_of
from locate.source.medium import radiation, ray_frame
from ops.report.page import Content, Table
from ops.report.style import GREY, MOST_PANELS, ORANGE, SKY, new_figure
from ops.report.subject import Subject

COLUMNS = (
    *("event_id", "strike", "dip", "rake", "quality", "uncertainty_deg", "probability", "n_polarities"),
    *("misfit_percent", "aux_strike", "aux_dip", "aux_rake", "p_azimuth", "p_plunge", "t_azimuth", "t_plunge"),
    *("second_strike", "second_dip", "second_rake"),
)


class Ball(NamedTuple):
    name: str
    motions: Sequence[Motion]
    mechanism: Mechanism | None
    cone: Cone | None = None


def mechanism_row(name: str, found: Mechanism) -> list[object]:
    first, other, second = (
        [round(angle, 1) for angle in (each.strike_deg, each.dip_deg, each.rake_deg)] if each else [None] * 3
        for each in (found.source, found.source.auxiliary, found.second)
    )
    fit = round(found.uncertainty_deg, 1), round(found.probability, 2), found.count, round(100 * found.misfit, 1)
    axes = (round(angle, 1) for axis in found.source.axes for angle in axis)
    return [name, *first, found.quality, *fit, *other, *axes, *second]


def of_result(subject: Subject) -> Content:
    events = sorted(subject.some_events(), key=lambda event: -(event.magnitude or 0))
    if not (solved := [(event, event.mechanism) for event in events if event.mechanism]):
        raise TooFewError("no event has one; `seisdeck source mechanism` fits those with eight first motions")
    solved.sort(key=lambda pair: pair[1].quality)
    caption = f"Strike, dip and rake, from first motions. Events with a mechanism: {len(solved):,}."
    caption += f" The best {MOST_PANELS} are drawn." * (len(solved) > MOST_PANELS)
    figure = balls_figure([Ball(event.id, motions_of(event), found) for event, found in solved])
    return Content(caption, figure, Table(COLUMNS, [mechanism_row(event.id, found) for event, found in solved]))


def balls_figure(balls: Sequence[Ball]) -> Figure:
    columns = min(len(balls := balls[:MOST_PANELS]), 4)
    rows = math.ceil(len(balls) / columns)
    figure = new_figure(0.5 + rows * min(9 / columns + 0.3, 6))
    for number, ball in enumerate(balls, 1):
        _draw(figure.add_subplot(rows, columns, number), ball, 4.5 if columns > 2 else 7)
    keys = [
        Line2D([], [], marker="o", color="black", linestyle="", label="up"),
        Line2D([], [], marker="o", color="black", markerfacecolor="white", linestyle="", label="down"),
        Patch(color=SKY, label="compression"),
    ]
    if any(ball.mechanism and ball.mechanism.second for ball in balls):
        keys.append(Line2D([], [], color=GREY, linestyle=":", label="second solution"))
    if any(ball.cone for ball in balls):
        keys.append(Line2D([], [], color=ORANGE, linestyle="--", label="nodal cone"))
    figure.legend(handles=keys, loc="outside lower center", ncols=5)
    return figure


def _projected(rays: Floats) -> Floats:
    """Rows of east and north."""
    places: Floats = (rays[:, 1::-1] * np.where(rays[:, 2:] < 0, -1, 1) / np.sqrt(1 + np.abs(rays[:, 2:]))).T
    return places


def _draw(axes: Axes, ball: Ball, size: float) -> None:
    azimuths, takeoffs = np.meshgrid(np.linspace(0, 360, 121), np.linspace(0, 90, 41))
    mesh = _projected(ray_frame(azimuths.ravel(), takeoffs.ravel())[0]).reshape(2, *azimuths.shape)

    def nodes(tensor: Floats, colour: str, style: str) -> ArrayLike:
        strengths = radiation(tensor, azimuths, takeoffs)[0]
        axes.contour(*mesh, strengths, [0], colors=colour, linestyles=style, linewidths=1.1)
        return np.asarray(strengths)

    words = "no double couple"
    if found := ball.mechanism:
        axes.contourf(*mesh, nodes(found.source.tensor, "black", "solid"), [0, 2], colors=SKY, zorder=0)
        if found.second:
            nodes(found.second.tensor, GREY, "dotted")
        for letter, (azimuth, plunge) in zip("PT", found.source.axes, strict=True):
            x, y = _projected(ray_frame([azimuth], [90 - plunge])[0])[:, 0]
            axes.text(x, y, letter, ha="center", va="center", weight="bold", color=ORANGE, size=2.4 * size, zorder=6)
        words = f"{found.source} ± {found.uncertainty_deg:.0f}°, grade {found.quality}"
    if ball.cone:
        nodes(ball.cone.tensor, ORANGE, "dashed")
    places, signs = _projected(ray_frame(*angles_of(ball.motions))[0]), np.array([m.polarity for m in ball.motions])
    for sign, colour in ((1, "black"), (-1, "white")):
        axes.plot(*places[:, signs == sign], "o", color="black", markerfacecolor=colour, markersize=size, mew=0.7)
    axes.add_patch(Circle((0, 0), 1, fill=False))
    axes.plot([0, 0], [1, 1.06], color="black", linewidth=1)
    axes.set(xlim=(-1.08, 1.08), ylim=(-1.08, 1.08), aspect="equal")
    axes.set_title(f"{ball.name[-28:]}\n{words}", loc="center")
    axes.set_axis_off()
