"""Velocity as a function of depth below sea level."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from daq.arrays import Floats
from daq.errors import InputError
from daq.tables import Row, read_table

_FAR_KM = 1e4
_FASTEST_KM_S = 15.0


@dataclass(frozen=True, slots=True)
class VelocityModel:
    """Nodes joined by gradients; a repeated depth is a jump. The first and last velocities continue up and down."""

    depth_km: Sequence[float]
    vp_km_s: Sequence[float]
    vs_km_s: Sequence[float]

    @classmethod
    def from_layers(
        cls, top_km: Sequence[float], vp_km_s: Sequence[float], vs_km_s: Sequence[float]
    ) -> "VelocityModel":
        """A model of layers with constant velocities."""
        return cls(np.repeat(top_km, 2)[1:].tolist(), *(np.repeat(v, 2)[:-1].tolist() for v in (vp_km_s, vs_km_s)))

    def layers(self, phase: str) -> Floats:
        """A row to each layer: its top and bottom, and the velocity of P or S at each."""
        speeds = self.vp_km_s if phase == "P" else self.vs_km_s
        nodes = [(-_FAR_KM, speeds[0]), *zip(self.depth_km, speeds, strict=True), (_FAR_KM, speeds[-1])]
        return np.array([(a[0], b[0], a[1], b[1]) for a, b in pairwise(nodes) if b[0] > a[0]], dtype=np.float64)

    def speed_km_s(self, phase: str, depth_km: float) -> float:
        return float(np.interp(depth_km, self.depth_km, self.vp_km_s if phase == "P" else self.vs_km_s))


def read_model(path: Path | str) -> VelocityModel:
    """Read `top_km,vp_km_s,vs_km_s` as constant layers, or `depth_km,vp_km_s,vs_km_s` as nodes joined by gradients."""
    path = Path(path)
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
