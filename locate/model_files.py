"""Reading velocity models: seisdeck's tables, and hypomh's structure file."""

import math
import re
from itertools import accumulate, pairwise
from pathlib import Path

from daq.disk import read_text
from daq.errors import InputError
from daq.tables import Row, read_table
from locate.model import VelocityModel
from locate.settings import Prior

_FASTEST_KM_S = 15.0
_STRUCTURE = re.compile(r"[-+\d. \t]+\r?\n *\d+ +\S*")
_HIGHEST_KM = 4.0  # to which a structure file's top gradient is continued


def read_model(path: Path | str) -> VelocityModel:
    """Read `top_km,vp_km_s,vs_km_s` as constant layers, or `depth_km,vp_km_s,vs_km_s` as nodes joined by gradients.

    A structure file of hypomh's is recognized too.
    """
    path = Path(path)
    if _STRUCTURE.match(text := read_text(path)):
        return _from_structure(path, text.splitlines())
    rows = read_table(path, ("vp_km_s", "vs_km_s"))
    columns = [name for name in ("top_km", "depth_km") if any(name in row.cells for row in rows)]
    if len(columns) != 1:
        cure = "Use top_km for layers of constant velocity, or depth_km for nodes joined by gradients."
        raise InputError("it needs exactly one of the columns top_km and depth_km", cure, path)
    layered = columns == ["top_km"]
    depths = [row.number(columns[0], -10, 3000) for row in rows]
    for row, (above, below) in zip(rows[1:], pairwise(depths), strict=True):
        if below < above or (layered and below == above):
            raise row.error(f"depth {below:g} km follows {above:g} km", "List the rows from the top down.")
    vp, vs = zip(*map(_speeds, rows), strict=True)
    return VelocityModel.from_layers(depths, vp, vs) if layered else VelocityModel(depths, vp, vs)


def _speeds(row: Row) -> tuple[float, float]:
    vp, vs = row.number("vp_km_s"), row.number("vs_km_s")
    if min(vp, vs) <= 0:
        raise row.error(
            "a velocity is zero or negative", "Leave out any water layer: stations sit at their true depth."
        )
    if vp > _FASTEST_KM_S:
        raise row.error(f"vp_km_s is {vp:g}, faster than any rock", "Give velocities in km/s, not m/s.")
    if vs >= vp:
        raise row.error(f"vs_km_s ({vs:g}) is not below vp_km_s ({vp:g})", "Check the order of the columns.")
    return vp, vs


def _from_structure(path: Path, lines: list[str]) -> VelocityModel:
    """Its S velocities are P's over the root of three, and it brings the depth and the errors of its prior."""
    at = 0

    def numbers(count: int, what: str) -> list[Row]:
        """Each is ten columns wide, seven to a line."""
        nonlocal at
        rows = []
        for first in range(0, count, 7):
            line, at = lines[at] if at < len(lines) else "", at + 1
            wanted = min(count - first, 7)
            cells = (
                line.split()
                if len(line.split()) == wanted
                else [line[10 * k : 10 * k + 10].strip() for k in range(wanted)]
            )
            rows += [Row(path, at, {what: cell}, decimal_comma=False) for cell in cells]
        return rows

    depth_km = numbers(3, "origin")[2].number("origin", -10, 800)
    count, at = int(lines[1].split()[0]), 2
    speeds = [row.number("velocity") for row in numbers(count + 2, "velocity")]
    for number, speed in enumerate(speeds):
        _speeds(Row(path, 3 + number // 7, {"vp_km_s": repr(speed), "vs_km_s": repr(speed / 2)}, decimal_comma=False))
    depths = [0.0, *accumulate(row.number("thickness", 0, 3000) for row in numbers(count + 1, "thickness"))]
    _, *errors = numbers(4, "prior error")
    north_km, east_km, down_km = (row.number("prior error", 1e-3, 1e4) for row in errors)
    if depths[1] > 0 and (gradient := (speeds[1] - speeds[0]) / depths[1]) > 0:
        height_km = min(_HIGHEST_KM, speeds[0] / 2 / gradient)
        depths, speeds = [-height_km, *depths], [speeds[0] - gradient * height_km, *speeds]
    prior = Prior(depth_km=depth_km, epicentre_error_km=max(north_km, east_km), depth_error_km=down_km)
    return VelocityModel(depths, speeds, [speed / math.sqrt(3) for speed in speeds], prior)
