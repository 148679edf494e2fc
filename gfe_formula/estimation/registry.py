"""The estimators, by the names under which fits are stored."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.least_squares.regression import Regression, regress
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.variance import auto
from gfe_formula.estimation.variance.bootstrap import bootstrap
from gfe_formula.estimation.variance.pollard import fixed_t
from gfe_formula.estimation.variance.sandwich import Sandwich


@dataclass(frozen=True)
class LeastSquares(Estimator[Regression]):
    """Bonhomme and Manresa's estimator, in which each unit is in one group for certain."""

    name = "least_squares"

    def fit(self, panel: Panel, groups: np.ndarray, order: bool = True) -> Regression:
        return regress(panel, groups, order)

    def variance(self, panel: Panel, solution: Regression, request: VarianceRequest) -> Variance:
        if request.kind == "fixed_t":
            return fixed_t(panel, solution)
        if request.kind == "bootstrap":
            return bootstrap(panel, solution, request)
        sandwich = Sandwich(panel, solution, request.kind, request.row_clusters)
        if request.kind == "auto" and request.groups_are_estimated and np.isfinite(sandwich.factor):
            return auto.allow_for_groups(panel, solution, request, sandwich.variance())
        return sandwich.variance()

    def path_variances(
        self, panel: Panel, solution: Regression, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        if variance.paths is not None:
            return variance.paths
        known = Sandwich(panel, solution, request.kind, request.row_clusters).path_variance()
        return known if variance.path_excess is None else known + variance.path_excess

    def shortfalls(
        self, panel: Panel, solution: Regression, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        is_suspect = request.groups_are_estimated and request.kind not in ("auto", "bootstrap")
        if not is_suspect or np.isnan(variance.slopes).any():
            return super().shortfalls(panel, solution, request, variance)
        known = variance
        if request.kind == "fixed_t":
            sandwich = Sandwich(panel, solution, "cluster", request.row_clusters)
            known = replace(sandwich.variance(), paths=sandwich.path_variance())
        return auto.shortfalls(panel, solution, request, variance, known)


ESTIMATORS: dict[str, Estimator[Any]] = {each.name: each for each in (LeastSquares(),)}
