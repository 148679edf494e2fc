"""Variances that take the groups as known: iid, robust and clustered, as in pyfixest."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from gfe_formula.data.panel import Panel, is_nested
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.records import Clustering, Variance

_BLOCK_VALUES = 4_000_000


def n_parameters(panel: Panel, regression: Regression, clusters: Sequence[np.ndarray] = ()) -> int:
    """Parameters as fixest counts them: an effect nested in a cluster counts as none."""
    cell = regression.groups[panel.unit] * panel.n_periods + panel.period
    sizes = [np.count_nonzero(regression.counts), *(codes.max() + 1 for codes in panel.effects)]
    free = [
        size - 1
        for size, codes in zip(sizes, (cell, *panel.effects), strict=True)
        if not any(is_nested(codes, cluster) for cluster in clusters)
    ]
    return int(len(regression.coef) + sum(free) + 1)


class Sandwich:
    """A variance with no clusters (iid or robust), one way of them, or two."""

    def __init__(
        self, panel: Panel, regression: Regression, kind: str, clustering: Clustering
    ) -> None:
        self.panel, self.regression, self.kind, self.clustering = (
            panel,
            regression,
            kind,
            clustering,
        )
        n = panel.n_rows
        spare = n - n_parameters(panel, regression, clustering.ways)
        self.df = float(clustering.df if clustering.ways else spare)
        if spare <= 0 or self.df <= 0:
            self.factor = np.nan
        elif clustering.ways:
            self.factor = (n - 1) / spare
        else:
            self.factor = n / spare if kind == "hetero" else regression.objective / spare

    def variance(self) -> Variance:
        weighted = self.regression.inverse
        if self.kind != "iid":
            meat = self._total(lambda scores: scores.T @ scores, self._slope_scores)
            weighted = weighted @ meat @ weighted
        return Variance(self.factor * weighted, self.df, clusters=self.clustering.sizes)

    def path_variance(self) -> np.ndarray:
        """Includes the noise that estimated slopes and effects pass on to the paths."""
        panel, regression = self.panel, self.regression
        dummies = Dummies(panel, regression.groups, regression.n_groups)
        through_slopes = regression.inverse @ dummies.paths_of(regression.regressors(panel)).T

        def scores(errors: sparse.csc_array) -> np.ndarray:
            return dummies.paths_of(errors).T - self._slope_scores(errors) @ through_slopes

        total = self._total(lambda each: (each**2).sum(axis=0), scores, regression.paths.size)
        total = np.where(total >= 0, self.factor * total, np.nan).reshape(regression.paths.shape)
        return regression.mask_thin(total)

    def _slope_scores(self, errors: sparse.csc_array) -> np.ndarray:
        rows = errors.indices
        values = self.regression.within[rows] * (errors.data * self.panel.weights[rows])[:, None]
        return np.add.reduceat(values, errors.indptr[:-1], axis=0)

    def _total(
        self,
        square: Callable[[np.ndarray], np.ndarray],
        scores: Callable[[sparse.csc_array], np.ndarray],
        width: int = 0,
    ) -> np.ndarray:
        terms = self.clustering.terms or ((1, np.arange(self.panel.n_rows), np.ones(1)),)
        step = _BLOCK_VALUES // (max(width, len(self.regression.coef)) + 16)
        parts = (
            sign * square(scores(errors))
            for sign, codes, factor in terms
            for errors in self._errors(codes, factor, step)
        )
        return sum(parts, np.zeros(1))

    def _errors(
        self, codes: np.ndarray, factor: np.ndarray, step: int
    ) -> Iterator[sparse.csc_array]:
        """The residuals, a column for each cluster, some clusters at a time."""
        errors = self.panel.weights**-0.5 if self.kind == "iid" else self.regression.residuals
        errors, rows = errors * factor, np.argsort(codes, kind="stable")
        starts = np.append(0, np.cumsum(np.bincount(codes)))
        for first in range(0, len(starts) - 1, step):
            bounds = starts[first : first + step + 1]
            part = rows[bounds[0] : bounds[-1]]
            shape = (len(rows), len(bounds) - 1)
            yield sparse.csc_array((errors[part], part, bounds - bounds[0]), shape=shape)
