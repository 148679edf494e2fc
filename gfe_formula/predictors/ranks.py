"""The posterior's model for outcomes with spells at zero: normal scores, censored at the floor.

A unit at the floor is somewhere below it on the scale of scores, and the longer it stays there,
the deeper. So spells without earnings come and go, and are no lasting type of unit.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd
from scipy import special

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.estimation.least_squares.projection import Projection
from gfe_formula.estimation.likelihood.mixture import distances, shock_covariance
from gfe_formula.estimation.likelihood.optimiser import maximize
from gfe_formula.estimation.likelihood.starts import random_split
from gfe_formula.estimation.solution import Solution
from gfe_formula.predictors import shocks
from gfe_formula.predictors.censored import Normal, Waves, censored_moments
from gfe_formula.predictors.predictor import Outlook, Predictor
from gfe_formula.predictors.scores import NormalScores

MAX_ITERATIONS = 200
_BLOCK_VALUES = 2_000_000


@dataclass(frozen=True)
class Ranks(Predictor):
    scores: NormalScores
    distance: np.ndarray  # between periods, in typical gaps
    parameters: np.ndarray  # the permanent, persistent and transitory variances, and rho
    pooled: Solution  # the scores' own slopes, effects and one path; the fit's groups play no part
    errors: np.ndarray  # by row; where the row is censored, an upper limit
    censored: np.ndarray
    converged: bool

    name = "posterior"

    @classmethod
    def estimate(
        cls,
        panel: Panel,
        solution: Solution,
        distance: np.ndarray,
        start: tuple[float, ...] = (0.35, 0.35, 0.3, 0.6),
    ) -> Self:
        """EM. `start` holds the three shocks' shares of the variance, and rho."""
        scores = NormalScores(panel.y, panel.weights)
        limits, censored = scores.by_row()
        effects = tuple(e for k, e in enumerate(panel.effects) if k != panel.unit_effect)
        projection = Projection(replace(panel, effects=effects, slopes=()))
        expected = limits - 0.5 * censored
        residuals = projection.residuals(expected)
        parameters = np.append(np.multiply(start[:3], residuals.var()), start[3])
        converged = False
        for _ in range(MAX_ITERATIONS):
            fitted, before = expected - residuals, _covariance(parameters, distance)
            means, moments = _expect(panel, limits - fitted, censored, before)
            parameters = _fit_pairs(moments, distance, parameters)
            expected = fitted + means
            residuals = projection.residuals(expected)
            change = np.abs(_covariance(parameters, distance) - before)[moments[0] > 0].max()
            if converged := change < 1e-3 and np.abs(residuals - means).mean() < 1e-3:
                break
        errors, pooled = limits - (expected - residuals), projection.solution(expected)
        return cls(
            panel, solution, scores, distance, parameters, pooled, errors, censored, converged
        )

    def refit(self, panel: Panel, solution: Solution, rng: np.random.Generator) -> Self:
        rho, split = random_split(rng)
        return self.estimate(panel, solution, self.distance, (*split, rho))

    def extended(self, positions: np.ndarray) -> Self:
        return replace(self, distance=distances(positions, typical=positions[:-1]))

    def offset(self, rows: Rows) -> np.ndarray:
        effects: list[np.ndarray | None] = list(self.pooled.effects)
        if self.panel.unit_effect is not None:  # left to the permanent shock
            effects.insert(self.panel.unit_effect, None)
        slopes = self.pooled.slopes(self.panel.x.shape[1])[0]
        return rows.offset(slopes, effects) + self.pooled.paths[0, rows.period]

    def given(self, units: np.ndarray, waves: int | None = None) -> Normal:
        rows, counts = self.panel.first_rows(units, waves)
        own = Waves.of(counts, self.panel.period[rows], self.errors[rows], self.censored[rows])
        return Normal(own, _covariance(self.parameters, self.distance))

    @cached_property
    def spread(self) -> float:
        return 1.0

    def to_welfare(self, values: np.ndarray) -> np.ndarray:
        return self.scores.to_outcome(values)

    def threshold(self, line: np.ndarray) -> np.ndarray:
        return self.scores.threshold(line)

    def mean_welfare(self, given: Outlook, offsets: np.ndarray) -> np.ndarray:
        deviation = given.quantile(special.ndtr(1)) - given.mean
        return self.scores.mean_outcome(offsets + given.mean, deviation)

    @property
    def persistence(self) -> pd.Series:
        return shocks.persistence(self.parameters[:3], self.parameters[3], 1)

    def facts(self) -> tuple[tuple[str, str], ...]:
        return shocks.facts("normal scores with a floor", self.persistence)

    def cautions(self, long_run: bool = True) -> list[str]:
        return list(shocks.cautions(self.panel, self.converged, long_run))

    def notes(self) -> list[str]:
        return [
            f"{self.scores.share_at_floor:.0%} of outcomes equal {self.scores.floor:.4g}, so the "
            "posterior chose its model for spells at a floor. That model follows ranks, measures "
            "shocks in normal scores, and does not use the groups."
        ]


def _covariance(parameters: np.ndarray, distance: np.ndarray) -> np.ndarray:
    return shock_covariance(parameters[:3], parameters[3], distance)


def _expect(
    panel: Panel, errors: np.ndarray, censored: np.ndarray, covariance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's expected error and, over the units seen in each two periods, three sums.

    They are of the weights, of the first period's squared error, and of the errors' product.
    """
    counts, size = np.diff(panel.starts), covariance.size
    waves = Waves.of(counts, panel.period, errors, censored)
    weights = panel.unit_sums(panel.weights) / counts
    means, sums = waves.value.copy(), np.zeros((3, size))
    blocks = -(-waves.value.size * counts.max() // _BLOCK_VALUES)
    for units in np.array_split(np.arange(len(counts)), blocks):
        own, some = waves.take(units), np.flatnonzero(waves.censored[units].any(axis=1))
        found = censored_moments(own.take(some), covariance)
        means[units[some]] = found.mean
        products = means[units, :, None] * means[units, None, :]
        products[some] += found.covariance
        pair = (own.period[:, :, None] * len(covariance) + own.period[:, None, :]).ravel()
        both = own.present[:, :, None] * own.present[:, None, :] * weights[units, None, None]
        squares = np.einsum("iaa->ia", products)[:, :, None]
        sums += [np.bincount(pair, (both * each).ravel(), size) for each in (1, squares, products)]
    return means[waves.present], sums.reshape(3, *covariance.shape)


def _fit_pairs(moments: np.ndarray, distance: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The likelihood of all pairs of a unit's waves, which needs only the sums."""
    apart = distance > 0
    mass, squares, products = moments[:, apart] / max(moments[0, apart].sum(), 1e-300)

    def height(parameters: np.ndarray) -> float:
        variance, shared = parameters[:3].sum(), _covariance(parameters, distance[apart])
        determinant = variance**2 - shared**2
        fit = 2 * (variance * squares - shared * products) / determinant
        return -float(np.sum(mass * np.log(determinant) + fit))

    variance, rho = (1e-4, 10.0), (0.02, 0.98)
    return maximize(height, start, [variance, variance, variance, rho]).vector
