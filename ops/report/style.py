"""What the pictures share. The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart."""

import math
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter
from numpy.typing import ArrayLike

from daq.disk import replacing

BLUE, ORANGE, SKY, GREY = "#0072B2", "#D55E00", "#56B4E9", "#8a8a8a"
MOST_PANELS = 24
MANY_MARKS = 3000  # more go into a PDF as a picture
SIGMAS_90 = math.sqrt(-2 * math.log(0.1))  # a two-dimensional Gaussian holds 90 % within so many standard deviations
# Users' names are never read as formulae.
PAPER: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "figure.labelsize": 9,
    "figure.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "text.parse_math": False,
}


def save(figure: Figure, path: Path, dpi: int = 100) -> None:
    """A user's file name may have letters that the font lacks, which is no reason for a warning."""
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(partial, dpi=dpi, metadata={"CreationDate": None} if path.suffix == ".pdf" else None)


def new_figure(height_inches: float) -> Figure:
    return Figure(figsize=(9, height_inches), layout="constrained")


def panels(count: int, inches: float = 1.7, share_y: bool = True, most_columns: int = 4) -> tuple[Figure, list[Axes]]:
    """A grid with common axes, a row of which is so high."""
    columns = min(count if count <= 4 else 3 if count in (5, 6, 9) else 4, most_columns)
    rows = math.ceil(count / columns)
    figure = new_figure(0.8 + inches * max(rows, 1.5))
    grid = list(figure.subplots(rows, columns, sharex=True, sharey=share_y, squeeze=False).ravel())
    for number in range(count, len(grid)):
        grid[number].remove()
        grid[number - columns].tick_params(labelbottom=True)
    return figure, grid[:count]


def label_logarithmic(axis: Axis, low: float, high: float) -> None:
    axis.set_major_locator(
        LogLocator(subs=(1,) if high > 150 * low else (1, 3) if high > 12 * low else (1, 2, 3, 5, 7))
    )
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:,.10g}" if 1e-4 <= value < 1e7 else f"{value:.0e}")
    )
    axis.set_minor_formatter(NullFormatter())


def dates(times_ns: ArrayLike) -> Any:
    return np.asarray(times_ns, np.int64).astype("datetime64[ns]")


def label_dates(axes: Axes, most: int = 11) -> None:
    locator = AutoDateLocator(minticks=most // 2, maxticks=most)  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]


def label_rows(axes: Axes, names: Sequence[str]) -> None:
    """The first at the top. Of very many, only some are named."""
    step = math.ceil(len(names) / 60)
    axes.set_yticks(range(0, len(names), step), [name.removeprefix(".") for name in names[::step]])
    axes.set_ylim(len(names) - 0.5, -0.5)


def rows_inches(count: int, each: float = 0.19) -> float:
    return max(each * min(count, 60), 0.9)
