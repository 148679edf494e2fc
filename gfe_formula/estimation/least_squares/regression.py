"""Least squares at a given grouping: the numbers that a fit reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares import absorb
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.estimation.solution import Solution


@dataclass(frozen=True)
class Regression(Solution):
    """A solution with what the variances of least squares need, for the slopes that were kept."""

    inverse: np.ndarray  # of X'WX, with effects and paths partialled out
    within: np.ndarray  # the regressors so partialled out

    def regressors(self, panel: Panel, groups: np.ndarray | None = None) -> np.ndarray:
        """The kept regressors, were the units in `groups`."""
        groups = self.groups if groups is None else groups
        column, group = self.slope_column[self.kept], self.slope_group[self.kept]
        return _fill(panel, groups, column, group)[:, :-1]


def _fill(panel: Panel, groups: np.ndarray, column: np.ndarray, group: np.ndarray) -> np.ndarray:
    """The regressors and, last, the outcome."""
    columns = np.empty((panel.n_rows, len(column) + 1), order="F")
    for target, k, g in zip(columns.T, column, group, strict=False):
        target[:] = panel.x[:, k] if g < 0 else panel.x[:, k] * (groups[panel.unit] == g)
    columns[:, -1] = panel.y
    return columns


def slope_layout(panel: Panel, n_groups: int) -> tuple[np.ndarray, np.ndarray]:
    """The column and the group (-1 for all) of each candidate slope."""
    candidates = [
        (k, g)
        for k in range(panel.x.shape[1])
        for g in (range(n_groups) if k in panel.slopes else [-1])
    ]
    column, group = np.array(candidates, dtype=int).reshape(-1, 2).T
    return column, group


def regress(panel: Panel, groups: np.ndarray, order: bool = True) -> Regression:
    """Fit `groups`, every one of which has a unit. Unless `order` is off, renumber them."""
    n_groups = int(groups.max()) + 1
    column, group = slope_layout(panel, n_groups)
    dummies = Dummies(panel, groups, n_groups)
    weights = panel.weights / panel.weights.mean()

    columns = _fill(panel, groups, column, group)
    scales = absorb.standardize(columns, weights)
    cell = (np.cumsum(dummies.counts > 0) - 1)[dummies.cell]
    absorb.absorb(columns, [*panel.effects, cell], weights)
    r = absorb.triangle(columns, weights)
    kept = absorb.independent(r[:, :-1], weights.sum())
    absorbed = absorb.is_absorbed(r[:, :-1], weights.sum())
    r = absorb.upper(r[:, np.append(kept, True)])
    root = np.linalg.inv(r[:-1, :-1]) / scales[:-1][kept, None]
    coef = root @ r[:-1, -1] * scales[-1]
    columns *= scales
    within = columns[:, :-1] if kept.all() else columns[:, :-1][:, kept]
    residuals = columns[:, -1] - within @ coef

    explained = np.zeros(panel.n_rows)
    for k, g, value in zip(column[kept], group[kept], coef, strict=True):
        explained += value * panel.x[:, k] * (1.0 if g < 0 else groups[panel.unit] == g)
    paths, effects = dummies.split(panel.y - explained - residuals)
    rank = _ranks(paths, scales[-1], groups) if order else np.arange(n_groups)
    if panel.slopes and np.any(rank != np.arange(n_groups)):
        return regress(panel, rank[groups], order=False)
    ranked = np.argsort(rank)
    return Regression(
        groups=rank[groups],
        slope_column=column,
        slope_group=group,
        kept=kept,
        absorbed=absorbed,
        coef=coef,
        inverse=root @ root.T / panel.weights.mean(),
        within=within,
        residuals=residuals,
        objective=float(panel.weights @ residuals**2),
        paths=paths[ranked],
        counts=dummies.counts.reshape(n_groups, -1)[ranked],
        effects=tuple(effects),
        extra_parts=dummies.extra_parts(),
    )


def _ranks(paths: np.ndarray, scale: float, groups: np.ndarray) -> np.ndarray:
    """Each group's place by mean path; a tie goes to the group with the earlier unit."""
    means = np.nanmean(paths, axis=1)
    first = np.argsort(pd.unique(groups))
    return np.argsort(np.lexsort([first, -np.round((means - means.mean()) / scale, 9)]))
