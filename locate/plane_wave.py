"""The direction and apparent velocity of a wave that crosses three or more stations."""

import math
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats

# In s/km. It leaves a slowness that the stations cannot see, across a line of them, at zero with this error.
_WIDEST_SLOWNESS = 1.0


@dataclass(frozen=True, slots=True)
class PlaneWave:
    """Errors are one standard deviation."""

    back_azimuth_deg: float  # whence it comes
    back_azimuth_error_deg: float
    slowness_s_km: float
    slowness_error_s_km: float
    rms_s: float

    @property
    def apparent_velocity_km_s(self) -> float:
        return 1 / self.slowness_s_km if self.slowness_s_km else math.inf


def fit_plane_wave(places_km: Floats, times_s: Floats, errors_s: Floats) -> PlaneWave:
    """Weighted least squares over rows of north and east. The errors grow if the residuals exceed those given."""
    weights = errors_s**-2.0
    offsets, lags_s = (values - np.average(values, axis=0, weights=weights) for values in (places_km, times_s))
    covariance = np.linalg.inv(offsets.T * weights @ offsets + np.eye(2) / _WIDEST_SLOWNESS**2)
    slowness = covariance @ (offsets.T @ (weights * lags_s))
    residuals_s = lags_s - offsets @ slowness
    covariance *= max(float(weights @ residuals_s**2) / max(len(times_s) - 3, 1), 1)
    size, azimuth = float(np.hypot(*slowness)), math.atan2(-slowness[1], -slowness[0])
    along = np.array([math.cos(azimuth), math.sin(azimuth)])
    across = np.array([-along[1], along[0]])
    return PlaneWave(
        math.degrees(azimuth) % 360,
        min(math.degrees(math.sqrt(across @ covariance @ across) / max(size, 1e-9)), 180),
        size,
        math.sqrt(along @ covariance @ along),
        math.sqrt(np.mean(residuals_s**2)),
    )
