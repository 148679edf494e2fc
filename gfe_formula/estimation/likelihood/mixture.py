"""The model of a unit's history net of covariates and effects, and its maximum-likelihood fit.

In the symbols of docs/method.md, a unit is in class g with chance π(g) and has scale s with chance
q(s). Given both, its vector of residuals is normal:

    r ~ N(a(g), s·Σ)        Σ(t,u) = σ_a² + σ_p²·ρ^|t−u| + σ_e²·1{t = u}

A crisis reshuffles units. In its period t the noise gains a variance σ_v²(t), and the two lasting
shocks count λ(t) times, so that their part of Σ(t,u) is multiplied by λ(t)·λ(u).

The log-likelihood is ℓ = Σ_i w_i·log Σ_g Σ_s π(g)·q(s)·N(r_i; a(g), s·Σ), over each unit's own
periods. `score.py` gives ℓ and its gradients in a, Σ and log s. This file holds the parameters,
and carries those gradients on to them.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gfe_formula.estimation.likelihood.optimiser import Bounds, Summit, maximize
from gfe_formula.estimation.likelihood.score import Patterns, Score

# Loose limits on the `Coordinates`, which keep Σ invertible and every class and scale alive.
_PATHS = (None, None)
_CLASS_SHARES = (-6, 3)
_DEVIATIONS = (2e-3, 20)  # from a thousandth of σ to ten times σ
_LOADINGS = (0.1, 3)
_RHO = (0.02, 0.98)  # beyond these, the fading shock is noise or is permanent
_SCALES = (0, 3)  # from the first scale to 400 times it
# The first scale is the smallest, and these two keep a few percent of units in it. Otherwise ℓ
# gains without end by bending a path through one unit and giving that unit no variance.
_FIRST_SCALE_SHARE = (0, 2)
_OTHER_SCALE_SHARES = (-4, 1.5)


@dataclass(frozen=True)
class Mixture:
    """`variances` are those of the permanent, persistent and transitory shocks at scale one."""

    paths: np.ndarray  # a: classes by periods
    shares: np.ndarray  # π
    variances: np.ndarray  # σ_a², σ_p² and σ_e²
    rho: float
    scales: np.ndarray  # s
    scale_shares: np.ndarray  # q
    distance: np.ndarray  # |t−u|, in typical gaps
    parallel: bool = False
    loyalty: float = 1.0  # the chance that an unobserved period keeps its unit's scale
    log_likelihood: float = np.nan
    converged: bool = True
    # By period: σ_v², whose zeros stay zero, and λ, which is one wherever that is zero.
    surges: np.ndarray | None = None
    loadings: np.ndarray | None = None
    error: float = 0.0  # more noise, of known variance, that is no part of true welfare

    @property
    def covariance(self) -> np.ndarray:
        noise = self.variances[2] + self.error + (0.0 if self.surges is None else self.surges)
        loads = self.loads
        return self.lasting * np.outer(loads, loads) + noise * np.eye(len(loads))

    @property
    def lasting(self) -> np.ndarray:
        """The permanent and the persistent shock's part of Σ, before any λ."""
        return self.variances[0] + self.variances[1] * self.rho**self.distance

    @property
    def loads(self) -> np.ndarray:
        return np.ones(len(self.distance)) if self.loadings is None else self.loadings

    @property
    def volatile(self) -> np.ndarray:
        """The periods with a surge."""
        return np.flatnonzero([] if self.surges is None else self.surges)

    @property
    def n_parameters(self) -> int:
        classes, periods = self.paths.shape
        paths = periods + classes - 1 if self.parallel else classes * periods
        return paths + classes - 1 + 4 + 2 * (len(self.scales) - 1) + 2 * len(self.volatile)

    def extended(self, positions: np.ndarray) -> Mixture:
        """Over one more period, the last of these, in which the paths stay where they were."""
        return replace(
            self,
            paths=np.column_stack([self.paths, self.paths[:, -1]]),
            distance=distances(positions, typical=positions[:-1]),
            surges=None if self.surges is None else np.append(self.surges, 0.0),
            loadings=np.append(self.loads, 1.0),
        )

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


def shock_covariance(variances: np.ndarray, rho: float, distance: np.ndarray) -> np.ndarray:
    """Σ, for periods that lie `distance` apart."""
    permanent, persistent, transitory = variances
    return permanent + persistent * rho**distance + transitory * (distance == 0)


def distances(positions: np.ndarray, typical: np.ndarray | None = None) -> np.ndarray:
    """Between each two periods, in the usual gap among them, or among the `typical` ones."""
    gaps = np.diff(positions if typical is None else typical)
    gap = np.median(gaps) if len(gaps) else 1
    return np.abs(np.subtract.outer(positions, positions)) / gap


class Coordinates:
    """A mixture as a vector, scaled so that the likelihood's curvature is roughly even.

    With σ the shocks' whole deviation at the start, the blocks are, in order: the paths' moves
    from the start, in steps that shrink with the units that inform them; ½·log π; 2·σ_a/σ, 2·σ_p/σ
    and 2·σ_e/σ; ρ; ½·log s for all scales but the first, which is one; ½·log q; and in the
    periods of a crisis, 2·σ_v/σ and λ.
    """

    def __init__(self, start: Mixture, patterns: Patterns) -> None:
        self.start, self.size = start, float(np.sqrt(start.variances.sum()))
        (classes, self.periods), units = start.paths.shape, len(patterns.pattern)
        coverage = (np.bincount(patterns.period, minlength=self.periods) + 1.0) / units
        if start.parallel:
            self.step = self.size / np.sqrt(np.append(coverage, start.shares + 0.02))
        else:
            self.step = self.size / np.sqrt(np.outer(start.shares + 0.02, coverage)).ravel()
        self.step *= 0.6
        scales = len(start.scales)
        self.cuts = np.cumsum([len(self.step), classes, 3, 1, scales - 1, scales])
        self._log_size = len(patterns.period) / units * np.log(self.size)

    def height(self, score: Score, total: float) -> float:
        """The log-likelihood per unit of r/σ, so that a tolerance on it is free of units."""
        return score.value / total + self._log_size

    def reached(self, mixture: Mixture, summit: Summit, total: float) -> Mixture:
        """The mixture at the end of a climb, with its log-likelihood on the outcome's scale."""
        value = float((summit.height - self._log_size) * total)
        return replace(mixture, log_likelihood=value, converged=summit.converged)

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
                _surges(start) / self.size * 2,
                start.loads[start.volatile],
            ]
        )

    def bounds(self) -> Bounds:
        blocks = (
            (_PATHS, len(self.step)),
            (_CLASS_SHARES, len(self.start.shares)),
            (_DEVIATIONS, 3),
            (_RHO, 1),
            (_SCALES, len(self.start.scales) - 1),
            (_FIRST_SCALE_SHARE, 1),
            (_OTHER_SCALE_SHARES, len(self.start.scales) - 1),
            (_DEVIATIONS, len(self.start.volatile)),
            (_LOADINGS, len(self.start.volatile)),
        )
        return [limits for limits, size in blocks for _ in range(size)]

    def mixture(self, vector: np.ndarray) -> Mixture:
        moves, shares, deviations, rho, scales, scale_shares, extra = np.split(vector, self.cuts)
        surges = loadings = None
        if len(extra):
            (sizes, loads), volatile = np.split(extra, 2), self.start.volatile
            surges = np.bincount(volatile, (sizes * self.size / 2) ** 2, self.periods)
            loadings = 1 + np.bincount(volatile, loads - 1, self.periods)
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
            surges=surges,
            loadings=loadings,
        )

    def gradient(
        self, mixture: Mixture, score: Score, weights: np.ndarray, priors: np.ndarray | None = None
    ) -> np.ndarray:
        """∂ℓ in each coordinate, by the chain rule from D = ∂ℓ/∂Σ and the posterior counts n(g,s).

            ∂ℓ/∂σ_a² = Σ D(t,u)     ∂ℓ/∂σ_p² = Σ D(t,u)·ρ^|t−u|     ∂ℓ/∂σ_e² = Σ D(t,t)
            ∂ℓ/∂ρ = σ_p²·Σ D(t,u)·|t−u|·ρ^(|t−u|−1)          ∂ℓ/∂σ_v²(t) = D(t,t)
            ∂ℓ/∂log π(g) = n(g,·) − n·π(g)          ∂ℓ/∂log q(s) = n(·,s) − n·q(s)

        In a crisis, D(t,u) gains the factor λ(t)·λ(u) for the lasting shocks, and with K their
        part of Σ, ∂ℓ/∂λ(t) = 2·Σ_u D(t,u)·K(t,u)·λ(u).

        Where π differs by unit, `priors` holds its weighted sums, in place of n·π.
        """
        d_paths, d_covariance, distance = score.paths, score.covariance, mixture.distance
        if mixture.parallel:
            d_paths = np.append(d_paths.sum(axis=0), d_paths.sum(axis=1))
        decay = mixture.rho**distance
        d_lasting = d_covariance * np.outer(mixture.loads, mixture.loads)
        d_variances = [d_lasting.sum(), (d_lasting * decay).sum(), np.trace(d_covariance)]
        d_rho = mixture.variances[1] * (d_lasting * decay * distance).sum() / mixture.rho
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
                _surges(mixture) * self.size * np.diag(d_covariance)[mixture.volatile],
                2 * ((d_covariance * mixture.lasting) @ mixture.loads)[mixture.volatile],
            ]
        )


def _surges(mixture: Mixture) -> np.ndarray:
    """σ_v in the volatile periods."""
    return np.sqrt(np.zeros(0) if mixture.surges is None else mixture.surges[mixture.volatile])


def fit_mixture(
    start: Mixture, patterns: Patterns, residuals: np.ndarray, weights: np.ndarray
) -> Mixture:
    """Quasi-Newton steps on the exact gradient, which EM's E-step supplies.

    EM itself crawls along the flat ridges that overlapping classes leave in this likelihood.
    """
    coordinates, total = Coordinates(start, patterns), weights.sum()

    def height(vector: np.ndarray) -> tuple[float, np.ndarray]:
        mixture = coordinates.mixture(vector)
        score = mixture.score(patterns, residuals, weights)
        gradient = coordinates.gradient(mixture, score, weights)
        return coordinates.height(score, total), gradient / total

    summit = maximize(height, coordinates.first(), coordinates.bounds(), 1e-8)
    return coordinates.reached(coordinates.mixture(summit.vector), summit, total)
