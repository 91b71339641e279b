"""The locator's settings. Those left as None follow from the array."""

from dataclasses import dataclass
from typing import Literal

Estimator = Literal["least-squares", "generalized", "minimum-variance"]


@dataclass(frozen=True, slots=True)
class InversionSettings:
    estimator: Estimator = "generalized"
    plain: bool = False  # least squares on the picks' own uncertainties: no prior, added errors or outlier handling
    model_error: float = 0.01  # as a share of the travel time
    search_radius_km: float | None = None
    search_depth_km: float | None = None


@dataclass(frozen=True, slots=True)
class AssociationSettings:
    min_stations: int = 3
    min_picks: int = 5
    min_score: float | None = None  # log-likelihood of an earthquake against chance


@dataclass(frozen=True, slots=True)
class MagnitudeSettings:
    """Duration magnitude, `a + b log10 D`, with `D` in seconds."""

    a: float = -3.1
    b: float = 3.0
