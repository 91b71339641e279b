"""Generalized least squares for one hypocentre.

With `B` the derivatives, and `E` and `G` the inverse square roots of the data's and the prior's covariance,
`A = E B G⁻¹ = U Λ Vᵀ`. A singular value above one means that the picks know more along that axis than the prior does.
The estimators differ only in the gain and the variance that they give each axis. From the prior mean `x0` and the
residuals `r` at the present `x`, a step goes to `x0 + G⁻¹ V diag(gain) Uᵀ (E r + A G (x - x0))`, and the covariance
`G⁻¹ V diag(variance) Vᵀ G⁻¹` holds both the noise and what the picks could not resolve.

A hypocentre is a vector of north, east and depth in km, and origin time in s.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from daq.arrays import Floats, Integers
from locate.rays import DEPTH_SLOWNESS, SLOWNESS, TIME, rays_to
from locate.settings import Estimator

_MOST_STEPS, _MOST_HALVINGS = 40, 7
_SMALL_STEP = 0.01  # in standard errors
_STEADY_VOLUME = 0.01
_OUTLIER_SIGMAS = 3.0
_REWEIGHTINGS = 6


@dataclass(frozen=True, slots=True)
class Readings:
    """An event's picks, as arrays."""

    layers: tuple[Floats, Floats]  # of P and of S
    phases: Integers  # 0 for P, 1 for S
    stations: Integers  # equal for picks of one station
    places_km: Floats
    times_s: Floats  # less the station's delay
    uncertainties_s: Floats
    clock_errors_s: Floats
    position_errors_km: Floats

    def predict(self, x: Floats) -> tuple[Floats, Floats]:
        """Residuals, and the derivatives of the predicted times."""
        offsets = self.places_km[:, :2] - x[:2]
        distances = np.hypot(offsets[:, 0], offsets[:, 1])
        rays = np.empty((len(distances), 3))
        for phase, layers in enumerate(self.layers):
            at = self.phases == phase
            rays[at] = rays_to(layers, x[2], self.places_km[at, 2], distances[at])
        derivatives = np.ones((len(distances), 4))
        derivatives[:, :2] = -offsets * (rays[:, SLOWNESS] / np.maximum(distances, 1e-9))[:, None]
        derivatives[:, 2] = rays[:, DEPTH_SLOWNESS]
        return self.times_s - x[3] - rays[:, TIME], derivatives

    def covariance(self, x: Floats, model_error: float) -> Floats:
        """Reading and model errors are each pick's own. A station's clock and position are shared by its P and S."""
        residuals, derivatives = self.predict(x)
        travel_s = self.times_s - x[3] - residuals
        shifts_s = self.position_errors_km * np.hypot(derivatives[:, 0], derivatives[:, 1])
        shared = np.outer(self.clock_errors_s, self.clock_errors_s) + np.outer(shifts_s, shifts_s)
        own = np.diag(self.uncertainties_s**2 + (model_error * travel_s) ** 2)
        covariance: Floats = own + shared * (self.stations[:, None] == self.stations)
        return covariance


@dataclass(frozen=True, slots=True)
class Problem:
    readings: Readings
    prior_mean: Floats
    prior_sigma: Floats
    ceiling_km: Callable[[Floats], float]  # the least depth allowed under a hypocentre's epicentre
    estimator: Estimator
    model_error: float
    robust: bool


@dataclass(frozen=True, slots=True)
class Solution:
    x: Floats
    covariance: Floats
    resolution: Floats  # the diagonal of the resolution matrix
    rank: int
    residuals_s: Floats
    derivatives: Floats
    weights: Floats
    misfit: float  # the sum of squared standardized residuals, with outliers weighted down
    cost: float  # for choosing between solutions from different starts
    at_ceiling: bool
    converged: bool


def gains_and_variances(singular: Floats, estimator: Estimator) -> tuple[Floats, Floats]:
    if estimator == "minimum-variance":
        return singular / (singular**2 + 1), 1 / (singular**2 + 1)
    # Least squares keeps every axis that is not zero to rounding, and gives those that are a huge variance.
    least = 1.0 if estimator == "generalized" else 1e-3
    kept = np.maximum(singular, least)
    return np.where(singular >= least, 1 / kept, 0), 1 / kept**2


def solve(problem: Problem, start: Floats) -> Solution:
    """Iterate from a start near the answer, weighting outliers down between rounds."""
    readings, x = problem.readings, start.copy()
    x[2] = max(x[2], problem.ceiling_km(x))
    weights, converged = np.ones(len(readings.times_s)), False
    for round_ in range(_REWEIGHTINGS):
        covariance = readings.covariance(x, problem.model_error)
        sigmas_s = np.sqrt(np.diag(covariance))
        if problem.robust:
            previous, weights = weights, _outlier_weights(readings.predict(x)[0] / sigmas_s)
            if round_ and np.abs(weights - previous).max() < 0.02:
                weights = previous
                break
        whitener = np.linalg.inv(np.linalg.cholesky(covariance + np.diag(sigmas_s**2 * (1 / weights - 1))))
        x, converged = _descend(problem, x, whitener)
        if not problem.robust:
            break
    residuals, derivatives = readings.predict(x)
    _, singular, axes = _decomposed(whitener @ derivatives * problem.prior_sigma)
    gains, variances = gains_and_variances(singular, problem.estimator)
    scaled = axes.T * problem.prior_sigma[:, None]
    misfit = float(np.sum((whitener @ residuals) ** 2))
    from_prior = float(np.sum(((x - problem.prior_mean) / problem.prior_sigma)[:3] ** 2))
    return Solution(
        x,
        scaled * variances @ scaled.T,
        (singular * gains) @ axes**2,
        int(np.sum(singular >= 1)),
        residuals,
        derivatives,
        weights,
        misfit,
        # The prior only settles ties, such as the mirror images that three stations allow.
        cost=float(5 * np.log1p((residuals / sigmas_s) ** 2 / 4).sum()) + min(from_prior, 9) / 4
        if problem.robust
        else misfit,
        at_ceiling=bool(x[2] <= problem.ceiling_km(x) + 1e-6),
        converged=converged,
    )


def _outlier_weights(standardized: Floats) -> Floats:
    """One within three standard errors, or three times the residuals' spread if that is wider; then falling fast."""
    sizes = np.abs(standardized)
    spread = max(1.0, 1.48 * float(np.median(sizes)))
    weights: Floats = np.maximum(np.minimum(_OUTLIER_SIGMAS * spread / np.maximum(sizes, 1e-9), 1) ** 4, 1e-8)
    return weights


def _decomposed(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """`U`, `Λ` and `Vᵀ`, with zeros in `Λ` if there are fewer picks than unknowns."""
    rows, columns = matrix.shape
    padded = np.vstack([matrix, np.zeros((columns - rows, columns))]) if rows < columns else matrix
    left, singular, axes = np.linalg.svd(padded, full_matrices=False)
    return left[:rows], singular, axes


def _descend(problem: Problem, x: Floats, whitener: Floats) -> tuple[Floats, bool]:
    """Gauss-Newton steps, each halved until it does good, until the confidence region stops changing."""
    residuals, derivatives = problem.readings.predict(x)
    volume = np.inf
    for _ in range(_MOST_STEPS):
        design, misses = whitener @ derivatives * problem.prior_sigma, whitener @ residuals
        step = _step(problem, x, design, misses, free=[0, 1, 2, 3])
        if x[2] <= problem.ceiling_km(x) + 1e-6 and step.change[2] < 0:
            step = _step(problem, x, design, misses, free=[0, 1, 3])
        if step.size < _SMALL_STEP and (abs(1 - step.volume / volume) < _STEADY_VOLUME or step.size < _SMALL_STEP**2):
            return x, True
        merit, volume = step.merit(problem, x, misses), step.volume
        for halving in range(_MOST_HALVINGS):
            trial = x + step.change / 2**halving
            trial[2] = max(trial[2], problem.ceiling_km(trial))
            residuals, derivatives = problem.readings.predict(trial)
            if step.merit(problem, trial, whitener @ residuals) < merit:
                break
        else:
            return x, True  # on a crease of the misfit, as at a layer's edge, no step is an improvement
        x = trial
    return x, step.size < 1


@dataclass(frozen=True, slots=True)
class _Step:
    change: Floats
    size: float  # in standard errors
    volume: float  # of the confidence region, relative to the prior's
    prior_axes: Floats  # the directions in which the prior has a say

    def merit(self, problem: Problem, x: Floats, misses: Floats) -> float:
        """What this step sets out to lessen."""
        pull = self.prior_axes @ ((x - problem.prior_mean) / problem.prior_sigma)
        return float(misses @ misses + pull @ pull)


def _step(problem: Problem, x: Floats, design: Floats, misses: Floats, free: list[int]) -> _Step:
    left, singular, axes = _decomposed(design[:, free])
    gains, variances = gains_and_variances(singular, problem.estimator)
    from_prior = axes @ ((x - problem.prior_mean) / problem.prior_sigma)[free]
    along = gains * (left.T @ misses + singular * from_prior) - from_prior
    change, prior_axes = np.zeros(4), np.zeros((len(free), 4))
    change[free] = axes.T @ along * problem.prior_sigma[free]
    prior_axes[:, free] = axes * ((gains == 0) | (problem.estimator == "minimum-variance"))[:, None]
    return _Step(change, float(np.sqrt(np.sum(along**2 / variances))), float(np.sqrt(variances.prod())), prior_axes)
