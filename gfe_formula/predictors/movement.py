"""Covariates that move between waves, such as having a job, and go on moving outside the survey.

Carrying such a covariate would freeze a source of change in welfare. So what these covariates add
to welfare is a history of its own, with the same three shocks, and is predicted like one.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfe_formula.data.rows import Rows
from gfe_formula.estimation.likelihood.mixture import Mixture, distances, fit_mixture
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.estimation.likelihood.starts import one_class
from gfe_formula.predictors.conditional import Conditional
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.predictors.shocks import passing_deviation

_MOST_UNITS = 30_000
_NEGLIGIBLE = 0.02  # a change between waves, in standard deviations of the outcome


@dataclass(frozen=True)
class Moving:
    """Which columns of `x`, and which absorbed effects, are left to the model of movement."""

    columns: tuple[int, ...] = ()
    effects: tuple[int, ...] = ()
    surveyed: np.ndarray | None = None  # units by periods: where all of them are known

    def take(self, units: np.ndarray) -> Moving:
        return self if self.surveyed is None else replace(self, surveyed=self.surveyed[units])

    def without(self, rows: Rows) -> Rows:
        """With those at a fixed value. What is unknown stays so."""
        x = rows.x.copy()
        x[:, list(self.columns)] *= 0
        levels = (np.minimum(c, 0) if k in self.effects else c for k, c in enumerate(rows.levels))
        return replace(rows, x=x, levels=tuple(levels))


def fit_movement(predictor: Predictor, moving: Moving) -> Mixture | None:
    """None if they add next to no change."""
    if not (predictor.has_shocks and (moving.columns or moving.effects)):
        return None
    rows = Rows.of(predictor.panel)
    added = predictor.offset(rows) - predictor.offset(moving.without(rows))
    whole = replace(predictor.panel, y=added)
    if passing_deviation(whole) < _NEGLIGIBLE * predictor.spread:
        return None
    part = whole.take(np.sort(np.random.default_rng(0).permutation(whole.n_units)[:_MOST_UNITS]))
    weights = part.unit_sums(part.weights) / np.diff(part.starts)
    path = np.full(part.n_periods, part.y.mean())
    start = one_class(path, float(part.y.var()), distances(part.places), heavy=False)
    return fit_mixture(start, Patterns(part.starts, part.period), part.y, weights / weights.mean())


@dataclass(frozen=True)
class Movement:
    added: np.ndarray  # units by periods: what the moving covariates add, or NaN if not surveyed
    mixture: Mixture

    def given(self, units: np.ndarray) -> Conditional:
        known = ~np.isnan(added := self.added[units])
        starts = np.append(0, known.sum(axis=1).cumsum())
        return Conditional(self.mixture, starts, np.nonzero(known)[1], added[known])

    def extended(self, positions: np.ndarray) -> Movement:
        return replace(self, mixture=self.mixture.extended(positions))
