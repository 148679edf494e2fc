"""Fit the posterior's mixture to what covariates and effects leave of the outcome."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.projection import Projection
from gfe_formula.estimation.likelihood.mixture import Mixture, distances, fit_mixture
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.estimation.likelihood.starts import (
    OTHER_PEAKS,
    one_class,
    with_classes,
    with_split,
)
from gfe_formula.estimation.solution import Solution
from gfe_formula.predictors.conditional import Conditional

# The model has few parameters, which more units than this would hardly sharpen.
_MOST_UNITS = 30_000


def shared_offset(panel: Panel, solution: Solution, rows: Rows) -> np.ndarray:
    # A unit effect from a few waves is mostly noise, so the permanent shock stands in for it.
    effects = [None if k == panel.unit_effect else e for k, e in enumerate(solution.effects)]
    return rows.offset(solution.slopes(panel.x.shape[1])[0], effects)


def net_outcome(panel: Panel, solution: Solution, rows: np.ndarray) -> np.ndarray:
    return panel.y[rows] - shared_offset(panel, solution, Rows.of(panel).take(rows))


def with_pooled_effects(panel: Panel, solution: Solution) -> Solution:
    """The fit's slopes, with the effects and the one path that they have without groups."""
    shared = [k for k in range(len(panel.effects)) if k != panel.unit_effect]
    net = panel.y - panel.x @ solution.slopes(panel.x.shape[1])[0]
    plain = replace(panel, y=net, x=panel.x[:, :0], effects=tuple(panel.effects[k] for k in shared))
    pooled, effects = Projection(plain).solution(net), list(solution.effects)
    for k, values in zip(shared, pooled.effects, strict=True):
        effects[k] = values
    slopes = {
        name: getattr(solution, name) for name in ("slope_column", "slope_group", "kept", "coef")
    }
    return replace(pooled, effects=tuple(effects), **slopes)


@dataclass(frozen=True)
class Residuals:
    """What the mixture is fitted to: the outcome net of covariates and effects."""

    patterns: Patterns
    values: np.ndarray
    weights: np.ndarray  # by unit, with mean one
    solution: Solution

    @classmethod
    def of(cls, panel: Panel, solution: Solution) -> Residuals:
        if np.diff(panel.starts).max() < 2:
            raise GFEError(
                'method="posterior" learns persistence from units seen twice or more, and there '
                'are none. Use method="plugin", or synthetic_panel() for cross-sections.'
            )
        units = np.sort(np.random.default_rng(0).permutation(panel.n_units)[:_MOST_UNITS])
        rows, counts = panel.rows_of(units), np.diff(panel.starts)[units]
        weights = panel.unit_sums(panel.weights)[units] / counts
        patterns = Patterns(np.append(0, counts.cumsum()), panel.period[rows])
        return cls(patterns, net_outcome(panel, solution, rows), weights / weights.mean(), solution)

    def starts(self, positions: np.ndarray) -> list[Mixture]:
        """One common path; then the fit's groups with parallel paths, and with free ones."""
        paths = self.solution.filled_paths()
        shares = self.solution.shares
        mean = shares @ paths
        variance = np.mean((self.values - mean[self.patterns.period]) ** 2)
        if not variance > 1e-20 * np.mean(self.values**2):
            raise GFEError('The fit leaves no residual variation to model. Use method="plugin".')
        one = one_class(mean, variance, distances(positions))
        shapes = (True, False) if len(paths) > 1 else ()
        return [one, *(with_classes(one, mean, paths - mean, shares, each) for each in shapes)]

    def fit(self, start: Mixture) -> Mixture:
        return fit_mixture(start, self.patterns, self.values, self.weights)

    def bic(self, mixture: Mixture) -> float:
        """Higher is better."""
        size = self.weights.sum() ** 2 / (self.weights @ self.weights)  # Kish's effective units
        fit = mixture.log_likelihood * size / len(self.weights)
        return float(np.nan_to_num(fit - 0.5 * np.log(size) * mixture.n_parameters, nan=-np.inf))

    def best(self, positions: np.ndarray) -> Mixture:
        """The structure that BIC prefers. Free paths overfit unless groups really differ."""
        return max(map(self.fit, self.starts(positions)), key=self.bic)

    def finish(self, best: Mixture) -> Mixture:
        """The highest peak of that structure, with its loyalty."""
        # Shocks that fade fast and shocks that fade slowly can be two peaks of the likelihood,
        # which agree one period ahead but not on chronic poverty.
        for rho, split in OTHER_PEAKS:
            if abs(rho - best.rho) > 0.2:
                best = self.improve(best, with_split(best, rho, split))
        return self.with_loyalty(best)

    def improve(self, fitted: Mixture, start: Mixture) -> Mixture:
        """The fit from `start` if it is clearly likelier; along a flat ridge, `fitted` stays."""
        other = self.fit(start)
        return other if other.log_likelihood > fitted.log_likelihood + 1 else fitted

    def with_loyalty(self, mixture: Mixture) -> Mixture:
        """Measure how far a unit's scale carries over, by predicting its end waves from the rest.

        A unit that was calm while observed may still have a bad year outside its window.
        """
        starts, period = self.patterns.starts, self.patterns.period
        waves = np.diff(starts)
        units = np.flatnonzero(waves > 1)
        fewer, grid = np.append(0, np.cumsum(waves[units] - 1)), np.linspace(0, 1, 21)[:, None]
        fit = np.zeros(len(grid))
        for left_out in (starts[units], starts[units + 1] - 1) if len(units) else ():
            kept = np.repeat(waves > 1, waves)
            kept[left_out] = False
            rest = Conditional(mixture, fewer, period[kept], self.values[kept])
            own, anyone = rest.densities(period[left_out], self.values[left_out])
            fit += np.log(grid * own + (1 - grid) * anyone + 1e-300) @ self.weights[units]
        return replace(mixture, loyalty=float(grid[np.argmax(fit.round(6)), 0]))
