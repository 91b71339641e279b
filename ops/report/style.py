"""What the pictures share. The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart."""

import warnings
from pathlib import Path

from matplotlib.figure import Figure

from daq.disk import replacing

BLUE = "#0072B2"
ORANGE = "#D55E00"


def save(figure: Figure, path: Path) -> None:
    """A user's file name may have letters that the font lacks, which is no reason for a warning."""
    with replacing(path) as partial, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")
        figure.savefig(partial, dpi=100)
