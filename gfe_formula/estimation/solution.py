"""What an estimator found. Everything that uses a fit asks this, and never who made it."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.leaks import lagged_outcomes, terms_of_outcome
from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.records import Variance

_SHORT = 7  # waves per unit


@dataclass(frozen=True)
class Criterion:
    """BIC = misfit + noise · penalty. `noise` is NaN where the parameters use up the rows."""

    misfit: float
    penalty: float
    noise: float
    parameters: int

    def bic(self, noise: float | None = None) -> float:
        """Bonhomme and Manresa take the `noise` from the largest of the models compared."""
        if noise is None or np.isnan(self.noise):
            noise = self.noise
        return self.misfit + noise * self.penalty


@dataclass(frozen=True)
class Solution:
    """The slopes, paths, effects and membership that an estimator found.

    Groups run from the highest mean path (0) to the lowest. A slope belongs to a column of the
    panel's `x`, and to one group or to all (-1). `coef` holds the slopes that were `kept`.

    A solution answers for its own predictions, criterion, facts and cautions. The answers here
    suit one that puts each unit in one group for certain, and other estimators override them.
    """

    groups: np.ndarray  # each unit's group or, where that is uncertain, its likeliest
    slope_column: np.ndarray
    slope_group: np.ndarray
    kept: np.ndarray
    absorbed: np.ndarray  # slopes dropped because the effects and paths alone explain them
    coef: np.ndarray
    residuals: np.ndarray
    objective: float  # their weighted sum of squares
    paths: np.ndarray
    counts: np.ndarray  # the rows in each group and period
    effects: tuple[np.ndarray, ...]
    extra_parts: int  # of a disconnected design

    label: ClassVar[str | None] = None  # in a table of several estimators, if not plain GFE

    @property
    def n_groups(self) -> int:
        return len(self.paths)

    @property
    def probabilities(self) -> np.ndarray:
        """Units by groups."""
        return np.eye(self.n_groups)[self.groups]

    @property
    def shares(self) -> np.ndarray:
        return np.maximum(self.probabilities.mean(axis=0), 1e-9)  # so that each has a log

    def slopes(self, n_columns: int) -> np.ndarray:
        """Each group's coefficient on each column of `x`; zero where it was dropped."""
        table = np.zeros((self.n_groups, n_columns))
        for column, group, value in zip(
            self.slope_column[self.kept], self.slope_group[self.kept], self.coef, strict=True
        ):
            table[slice(None) if group < 0 else group, column] = value
        return table

    def filled_paths(self) -> np.ndarray:
        """Paths with each empty cell at its period's mean plus its group's usual distance."""
        known = np.nan_to_num(self.paths)
        offset = np.zeros((self.n_groups, 1))
        by_period = np.maximum(self.counts.sum(axis=0), 1)
        for _ in range(100 if (self.counts == 0).any() else 1):
            trend = (self.counts * (known - offset)).sum(axis=0) / by_period
            offset = np.average(known - trend, axis=1, weights=self.counts)[:, None]
        return np.where(self.counts > 0, known, trend + offset)

    def mask_thin(self, variance: np.ndarray) -> np.ndarray:
        """A cell with one row fits it exactly, which says nothing about its noise."""
        return np.where(self.counts > 1, variance, np.nan)

    # Predictions

    def offset(self, rows: Rows) -> np.ndarray:
        """The covariates and effects, with the slopes of each unit's own group."""
        slopes = self.slopes(rows.x.shape[1])
        by_group = (self.slope_group >= 0).any()
        return rows.offset(slopes[self.groups[rows.unit]] if by_group else slopes[0], self.effects)

    def fitted(self, rows: Rows, fill: bool = False) -> np.ndarray:
        """The value under each unit's own group; with `fill`, in empty cells too."""
        paths = self.filled_paths() if fill else self.paths
        fitted = self.offset(rows) + paths[self.groups[rows.unit], rows.period]
        return np.where((rows.unit < 0) | (rows.period < 0), np.nan, fitted)

    def forecast(self, panel: Panel, rows: Rows) -> np.ndarray:
        """What is expected of the panel's units in other periods."""
        return self.fitted(rows, fill=True)

    def in_empty_cell(self, rows: Rows) -> np.ndarray:
        empty = self.counts[self.groups[rows.unit], rows.period] == 0
        return empty & (rows.unit >= 0) & (rows.period >= 0)

    def classifier(self) -> Callable[[Panel], np.ndarray]:
        """What gives each group's probability to the units of any panel in this one's codes."""
        raise _is_certain("probabilities for new units")

    def odds(self, sample: Sample) -> tuple[np.ndarray, list[str]]:
        """A logit of membership, as terms by groups, and the names of its terms."""
        raise _is_certain("odds of membership")

    # How well it fits

    def criterion(self, panel: Panel) -> Criterion:
        """The paper's: Q/n + σ²·P·ln(n)/n, where P = G·T + N + K + L and σ² = Q/(n − P)."""
        levels = sum(int(codes.max()) + 1 for codes in panel.effects)
        count, n = self.paths.size + panel.n_units + len(self.coef) + levels, panel.n_rows
        noise = self.objective / (n - count) if count < n else np.nan
        return Criterion(self.objective / n, float(count * np.log(n) / n), noise, count)

    def statistics(self, panel: Panel) -> dict[str, float]:
        total = panel.weights @ (panel.y - np.average(panel.y, weights=panel.weights)) ** 2
        return {
            "objective": self.objective,
            "rmse": float(np.sqrt(self.objective / panel.weights.sum())),
            "r2": float(1 - self.objective / total) if np.ptp(panel.y) else np.nan,
            "bic": self.criterion(panel).bic(),
        }

    def own_statistics(self) -> dict[str, float]:
        """Those that not every estimator has."""
        return {}

    def table_rows(self, panel: Panel) -> dict[str, float]:
        """The statistics under a regression table."""
        statistics = self.statistics(panel)
        return {name: statistics[name] for name in ("r2", "bic", "objective")}

    # What it says of itself

    def facts(self, panel: Panel) -> dict[str, str]:
        """Names and values for the head of a summary."""
        statistics = self.statistics(panel)
        return {
            "Objective": f"{self.objective:.7g}",
            "R-squared": f"{statistics['r2']:.3f}",
            "RMSE": f"{statistics['rmse']:.4g}",
            "BIC": "undefined" if np.isnan(statistics["bic"]) else f"{statistics['bic']:.4g}",
        }

    def notes(self, sample: Sample, is_searched: bool) -> Iterator[str]:
        """What a summary adds, short of a warning."""
        waves = sample.panel.n_rows / sample.panel.n_units
        if is_searched and waves < _SHORT and len(self.coef) and _suits_likelihood(sample):
            yield (
                f"With {waves:.1f} waves per unit, least squares' slopes are noisy and can be "
                'biased. Compare estimator="likelihood".'
            )
        if is_searched and waves < 2 * _SHORT and (lags := lagged_outcomes(sample)):
            yield (
                f"With {waves:.1f} waves per unit, errors in the groups can bias the slope of "
                f"{examples(lags)} by more than its standard error, so its interval may miss."
            )

    def cautions(self, sample: Sample) -> Iterator[str]:
        """What to warn of when the model is fitted."""
        yield from ()

    def about_missing_errors(self, variance: Variance) -> str | None:
        """Why some errors are NaN. None leaves that to the draws, which know it slope by slope."""
        if variance.draws:
            return None
        return (
            f"Standard errors are {spelling.nan()}: the fit has one cluster, or as many parameters "
            "as rows. Use more data, fewer groups or a finer cluster."
        )

    def about_errors(self, panel: Panel, kind: str) -> Iterator[str]:
        """What to warn of when this kind of standard error is read."""
        yield from ()


def has_fine_effects(panel: Panel) -> bool:
    """Whether the absorbed effects have nearly a level for each unit."""
    return bool(sum(codes.max() + 1 for codes in panel.effects) > max(panel.n_units / 2, 1))


def _suits_likelihood(sample: Sample) -> bool:
    """Whether it would take the model, and the outcome is as continuous as it assumes."""
    panel = sample.panel
    if has_fine_effects(panel) or find_heap(panel.y):
        return False
    return not (lagged_outcomes(sample) or terms_of_outcome(sample))


def _is_certain(what: str) -> GFEError:
    return GFEError(
        f"Least squares puts each unit in one group for certain, so it has no {what}. Fit the "
        'model with estimator="likelihood".'
    )
