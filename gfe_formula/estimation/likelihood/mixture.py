"""The predictive model of a unit's history, and its maximum-likelihood fit.

Net of covariates and effects, a history is its class's path plus a permanent shock, a shock
that decays with calendar distance, and noise. Each unit also has one of a few scales, which
multiplies all three variances and gives the shocks heavy tails.
"""

from __future__ import annotations

from collections.abc import Callable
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

    def score(
        self,
        patterns: Patterns,
        residuals: np.ndarray,
        weights: np.ndarray,
        log_priors: np.ndarray | None = None,
    ) -> Score:
        """`log_priors`, units by classes, take the place of `shares`."""
        shares = self.shares if log_priors is None else np.ones(len(self.shares))
        log_prior = np.log(np.outer(shares, self.scale_shares))
        return patterns.score(
            residuals, weights, self.paths, self.covariance, log_prior, self.scales, log_priors
        )


def distances(positions: np.ndarray, typical: np.ndarray | None = None) -> np.ndarray:
    """Between each two periods, in the usual gap among them, or among the `typical` ones."""
    gaps = np.diff(positions if typical is None else typical)
    gap = np.median(gaps) if len(gaps) else 1
    return np.abs(np.subtract.outer(positions, positions)) / gap


def first_guess(
    path: np.ndarray, variance: float, distance: np.ndarray, heavy: bool = True
) -> Mixture:
    """One class, with shocks of about this variance in all."""
    return Mixture(
        paths=path,
        shares=np.ones(1),
        variances=variance * np.array([0.35, 0.35, 0.3]) / (2.3 if heavy else 1),
        rho=0.6,
        scales=np.array([1.0, 2.5, 8.0] if heavy else [1.0]),
        scale_shares=np.array([0.5, 0.4, 0.1] if heavy else [1.0]),
        distance=distance,
    )


class Coordinates:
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

    def gradient(
        self, mixture: Mixture, score: Score, weights: np.ndarray, priors: np.ndarray | None = None
    ) -> np.ndarray:
        """`priors` are the classes' totals of prior probability, where that differs by unit."""
        d_paths, d_covariance, distance = score.paths, score.covariance, mixture.distance
        if mixture.parallel:
            d_paths = np.append(d_paths.sum(axis=0), d_paths.sum(axis=1))
        decay = mixture.rho**distance
        d_variances = [d_covariance.sum(), (d_covariance * decay).sum(), np.trace(d_covariance)]
        d_rho = mixture.variances[1] * (d_covariance * decay * distance).sum() / mixture.rho
        counts = np.tensordot(weights, score.posterior, 1)
        priors = counts.sum() * mixture.shares if priors is None else priors
        return np.concatenate(
            [
                d_paths.ravel() * self.step,
                2 * (counts.sum(axis=1) - priors),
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
    coordinates = Coordinates(start, size, coverage / len(weights))
    total = weights.sum()
    constant = len(residuals) / len(weights) * np.log(size)  # keeps the tolerance free of units

    def loss(vector: np.ndarray) -> tuple[float, np.ndarray]:
        mixture = coordinates.mixture(vector)
        score = mixture.score(patterns, residuals, weights)
        return -score.value / total - constant, -coordinates.gradient(
            mixture, score, weights
        ) / total

    vector, value, converged = climb(loss, coordinates.first(), coordinates.bounds(), 1e-8)
    log_likelihood = float(-(value + constant) * total)
    return replace(coordinates.mixture(vector), log_likelihood=log_likelihood, converged=converged)


def climb(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray]],
    first: np.ndarray,
    bounds: list[tuple[Any, Any]],
    tolerance: float,
) -> tuple[np.ndarray, float, bool]:
    """Where the loss is least, its value there, and whether the steps came to rest."""
    options = {"maxiter": MAX_ITERATIONS, "maxcor": 30, "ftol": tolerance, "gtol": tolerance**0.5}
    result = optimize.minimize(
        loss, first, jac=True, method="L-BFGS-B", bounds=bounds, options=options
    )
    # A line search that gives up is harmless only where no slope is left within the bounds.
    low, high = np.array(bounds, dtype=float).T
    slope = np.abs(np.fmin(np.fmax(result.x - result.jac, low), high) - result.x).max()
    settled = result.success or slope < (1e-3 if result.nit < MAX_ITERATIONS else 1e-4)
    return result.x, float(result.fun), bool(settled and np.isfinite(result.fun))
