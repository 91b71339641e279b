"""Velocity as a function of depth below sea level."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from daq.arrays import Floats
from daq.errors import InputError
from locate.settings import Prior

PHASES = ("P", "S")
EARTH_RADIUS_KM = 6371.0
_FAR_KM = 1e4
_FLATTENING_NODES_KM = (-10, 25, 60, 110, 180, 270, 400, 600, 850, 1200)


@dataclass(frozen=True, slots=True)
class VelocityModel:
    """Nodes joined by gradients; a repeated depth is a jump. The first and last velocities continue up and down."""

    depth_km: Sequence[float]
    vp_km_s: Sequence[float]
    vs_km_s: Sequence[float]
    prior: Prior = Prior()  # noqa: RUF009  (some model files bring one)

    def __post_init__(self) -> None:
        depths, vp, vs = (np.array(values, np.float64) for values in (self.depth_km, self.vp_km_s, self.vs_km_s))
        if not len(depths) == len(vp) == len(vs) > 0 or not np.isfinite(depths).all() or (np.diff(depths) < 0).any():
            raise InputError(
                "a model's depths must be in order, each with two velocities", "List them from the top down."
            )
        if not ((vs > 0) & (vs < vp) & (vp < 100)).all():
            raise InputError("a model's velocities must be in km/s, with vp above vs above zero", "Correct them.")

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

    def flattened(self) -> "VelocityModel":
        """The flat model whose travel times are those of this one on a round earth. Its depths are stretched too."""
        nodes = np.column_stack([self.depth_km, self.vp_km_s, self.vs_km_s])
        # The stretch is not linear, so thick layers are cut.
        for depth in _FLATTENING_NODES_KM:
            k = int(np.searchsorted(nodes[:, 0], depth))
            if np.abs(nodes[:, 0] - depth).min() > 1:
                nodes = np.insert(nodes, k, [depth, self.speed_km_s("P", depth), self.speed_km_s("S", depth)], axis=0)
        stretch = EARTH_RADIUS_KM / (EARTH_RADIUS_KM - nodes[:, 0])
        return VelocityModel((EARTH_RADIUS_KM * np.log(stretch)).tolist(), *(nodes[:, 1:].T * stretch).tolist())
