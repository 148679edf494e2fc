"""Transitions from two cross-sections (Dang, Lanjouw, Luoto and McKenzie; Dang and Lanjouw)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from gfe_formula.poverty.shares import four_states


@dataclass(frozen=True)
class Round:
    """One cross-section, with welfare measured from the line so that poor means negative."""

    x: np.ndarray
    welfare: np.ndarray
    weights: np.ndarray
    coef: np.ndarray
    residuals: np.ndarray

    @classmethod
    def fit(cls, x: np.ndarray, welfare: np.ndarray, weights: np.ndarray) -> Round:
        """The first column of `x` is the constant."""
        # Centred, a category that this round lacks gets no coefficient: it counts as average.
        root, means = np.sqrt(weights), weights @ x / weights.sum()
        centred = np.where(np.ptp(x, axis=0) > 0, x - means, 0.0)
        coef = np.linalg.lstsq(centred * root[:, None], welfare * root, rcond=1e-10)[0]
        coef[0] = weights @ welfare / weights.sum() - means[1:] @ coef[1:]
        return cls(x, welfare, weights, coef, welfare - x @ coef)

    @property
    def deviation(self) -> float:
        return float(np.sqrt(covariance(self.residuals, self.residuals, self.weights)))


def covariance(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    centred = a - np.average(a, weights=weights)
    return float(np.average(centred * (b - np.average(b, weights=weights)), weights=weights))


def correlation(a: np.ndarray, b: np.ndarray, weights: np.ndarray) -> float:
    """NaN with fewer than three pairs, whose correlation says nothing."""
    if len(a) < 3:
        return np.nan
    spread = np.sqrt(covariance(a, a, weights) * covariance(b, b, weights))
    return covariance(a, b, weights) / spread if spread > 0 else np.nan


def overlap_rho(first: Round, second: Round, a: np.ndarray, b: np.ndarray) -> float:
    """The shocks' correlation among the units in rows `a` and then `b`."""
    return correlation(first.residuals[a], second.residuals[b], second.weights[b])


def bounds(first: Round, second: Round) -> tuple[np.ndarray, np.ndarray]:
    """The four shares with most mobility (independent shocks) and least (identical ranks)."""
    then, poor = second.x @ first.coef, 1.0 * (second.welfare < 0)
    order = np.argsort(first.residuals)
    cumulative = np.append(0, first.weights[order].cumsum()) / first.weights.sum()
    most = cumulative[np.searchsorted(first.residuals[order], -then)]
    least = 1.0 * (then + first.deviation / second.deviation * second.residuals < 0)
    return (
        four_states(most, poor, most * poor, second.weights),
        four_states(least, poor, least * poor, second.weights),
    )


def both_below(a: np.ndarray, c: np.ndarray, rho: float) -> np.ndarray:
    """The bivariate normal distribution function, by quadrature over the arcsine of rho."""
    nodes, weights = np.polynomial.legendre.leggauss(48)
    half, total = np.arcsin(rho) / 2, special.ndtr(a) * special.ndtr(c)
    for angle, weight in zip(half * (nodes + 1), half * weights / (2 * np.pi), strict=True):
        total += weight * np.exp(
            (2 * a * c * np.sin(angle) - a**2 - c**2) / (2 * np.cos(angle) ** 2)
        )
    return total


def point_estimate(first: Round, second: Round, rho: float) -> np.ndarray:
    """The four shares if the two rounds' shocks are normal with correlation `rho`."""
    if np.isnan(rho):
        return np.full(4, np.nan)
    a, c = (-(second.x @ each.coef) / each.deviation for each in (first, second))
    return four_states(special.ndtr(a), special.ndtr(c), both_below(a, c, rho), second.weights)


def cohort_rho(first: Round, second: Round, cohorts: tuple[np.ndarray, np.ndarray]) -> float:
    """The shocks' correlation that the correlation of cohort means implies."""
    means = []
    for each, codes in zip((first, second), cohorts, strict=True):
        sums = pd.DataFrame({"top": each.weights * each.welfare, "bottom": each.weights})
        sums = sums[codes >= 0].groupby(codes[codes >= 0]).sum()
        means.append(sums["top"] / sums["bottom"])
    earlier, later = (each.to_numpy() for each in means[0].align(means[1], join="inner"))
    r = correlation(earlier, later, np.ones(len(earlier)))
    spread = np.prod([covariance(e.welfare, e.welfare, e.weights) for e in (first, second)]) ** 0.5
    explained = covariance(second.x @ first.coef, second.x @ second.coef, second.weights)
    return float((r * spread - explained) / (first.deviation * second.deviation))
