"""The predictive model of a unit's history, and its maximum-likelihood fit.

Net of covariates and effects, a history is its class's path plus a permanent shock, a shock
that decays with calendar distance, and noise. Each unit also has one of a few scales, which
multiplies all three variances and gives the shocks heavy tails.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize, special

from gfe_formula.estimation.likelihood.score import Patterns, Score

MAX_ITERATIONS = 1_500


@dataclass(frozen=True)
class Mixture:
    """`variances` are those of the permanent, persistent and transitory shocks at scale one."""

    paths: np.ndarray
    shares: np.ndarray
    variances: np.ndarray
    rho: float
    scales: np.ndarray
    scale_shares: np.ndarray
    distance: np.ndarray  # between periods, in typical gaps
    parallel: bool = False
    loyalty: float = 1.0  # the chance that an unobserved period keeps its unit's scale
    log_likelihood: float = np.nan
    converged: bool = True

    @property
    def covariance(self) -> np.ndarray:
        permanent, persistent, transitory = self.variances
        return permanent + persistent * self.rho**self.distance + transitory * (self.distance == 0)

    @property
    def n_parameters(self) -> int:
        classes, periods = self.paths.shape
        paths = periods + classes - 1 if self.parallel else classes * periods
        return paths + classes - 1 + 4 + 2 * (len(self.scales) - 1)

    def score(self, patterns: Patterns, residuals: np.ndarray, weights: np.ndarray) -> Score:
        log_prior = np.log(np.outer(self.shares, self.scale_shares))
        return patterns.score(
            residuals, weights, self.paths, self.covariance, log_prior, self.scales
        )


class _Coordinates:
    """A mixture as an unconstrained vector, scaled so that the curvature is roughly even."""

    def __init__(self, start: Mixture, size: float, coverage: np.ndarray) -> None:
        self.start, self.size = start, size
        classes, periods = start.paths.shape
        if start.parallel:
            self.step = size / np.sqrt(np.append(coverage, start.shares + 0.02))
        else:
            self.step = size / np.sqrt(np.outer(start.shares + 0.02, coverage)).ravel()
        self.step *= 0.6
        scales = len(start.scales) - 1
        self.cuts = np.cumsum([len(self.step), classes, 3, 1, scales])
        self.periods = periods

    def first(self) -> np.ndarray:
        start = self.start
        return np.concatenate(
            [
                np.zeros(len(self.step)),
                np.log(start.shares) / 2,
                np.sqrt(start.variances) / self.size * 2,
                [start.rho],
                np.log(start.scales[1:] / start.scales[0]) / 2,
                np.log(start.scale_shares / start.scale_shares[0]) / 2,
            ]
        )

    def bounds(self) -> list[tuple[Any, Any]]:
        """Loose limits that keep the covariance invertible and every class and scale alive.

        The first scale is the smallest and keeps a few percent of units. Otherwise the likelihood
        gains without end by bending a path through one unit and giving that no variance.
        """
        sizes = np.diff([0, *self.cuts, self.cuts[-1] + 1, len(self.first())])
        limits = [(None, None), (-6, 3), (2e-3, 20), (0.02, 0.98), (0, 3), (0, 2), (-4, 1.5)]
        return [limit for limit, size in zip(limits, sizes, strict=True) for _ in range(size)]

    def mixture(self, vector: np.ndarray) -> Mixture:
        moves, shares, deviations, rho, scales, scale_shares = np.split(vector, self.cuts)
        moves = moves * self.step
        if self.start.parallel:
            moves = moves[: self.periods] + moves[self.periods :, None]
        return replace(
            self.start,
            paths=self.start.paths + moves.reshape(self.start.paths.shape),
            shares=special.softmax(2 * shares),
            variances=(deviations * self.size / 2) ** 2,
            rho=float(rho[0]),
            scales=np.exp(2 * np.append(0.0, scales)),
            scale_shares=special.softmax(2 * scale_shares),
        )

    def gradient(self, mixture: Mixture, score: Score, weights: np.ndarray) -> np.ndarray:
        d_paths, d_covariance, distance = score.paths, score.covariance, mixture.distance
        if mixture.parallel:
            d_paths = np.append(d_paths.sum(axis=0), d_paths.sum(axis=1))
        decay = mixture.rho**distance
        d_variances = [d_covariance.sum(), (d_covariance * decay).sum(), np.trace(d_covariance)]
        d_rho = mixture.variances[1] * (d_covariance * decay * distance).sum() / mixture.rho
        counts = np.tensordot(weights, score.posterior, 1)
        return np.concatenate(
            [
                d_paths.ravel() * self.step,
                2 * (counts.sum(axis=1) - counts.sum() * mixture.shares),
                np.sqrt(mixture.variances) * self.size * d_variances,
                [d_rho],
                2 * score.spread[1:],
                2 * (counts.sum(axis=0) - counts.sum() * mixture.scale_shares),
            ]
        )


def maximize(
    start: Mixture, patterns: Patterns, residuals: np.ndarray, weights: np.ndarray
) -> Mixture:
    """Quasi-Newton steps on the exact gradient, which EM's E-step supplies.

    EM itself crawls along the flat ridges that overlapping classes leave in this likelihood.
    """
    size = float(np.sqrt(start.variances.sum()))
    coverage = np.bincount(patterns.period, minlength=start.paths.shape[1]) + 1.0
    coordinates = _Coordinates(start, size, coverage / len(weights))
    total = weights.sum()
    constant = len(residuals) / len(weights) * np.log(size)  # keeps the tolerance free of units

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        mixture = coordinates.mixture(vector)
        score = mixture.score(patterns, residuals, weights)
        return -score.value / total - constant, -coordinates.gradient(
            mixture, score, weights
        ) / total

    result = optimize.minimize(
        loss,
        coordinates.first(),
        jac=True,
        method="L-BFGS-B",
        bounds=coordinates.bounds(),
        options={"maxiter": MAX_ITERATIONS, "maxcor": 30, "ftol": 1e-8, "gtol": 1e-4},
    )
    # A line search that gives up is harmless only where no slope is left within the bounds.
    low, high = np.array(coordinates.bounds(), dtype=float).T
    slope = np.abs(np.fmin(np.fmax(result.x - result.jac, low), high) - result.x).max()
    settled = result.success or (result.nit < MAX_ITERATIONS and slope < 1e-3)
    return replace(
        coordinates.mixture(result.x),
        log_likelihood=float(-(result.fun + constant) * total),
        converged=bool(settled and np.isfinite(result.fun)),
    )
