"""The estimators, by the names under which fits are stored."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import FEW_CLUSTERS, Sampling
from gfe_formula.estimation import bias
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.least_squares.regression import Regression, regress
from gfe_formula.estimation.likelihood.estimator import MaximumLikelihood
from gfe_formula.estimation.records import Clustering, Variance, VarianceRequest
from gfe_formula.estimation.variance import auto
from gfe_formula.estimation.variance.bootstrap import bootstrap, replicated
from gfe_formula.estimation.variance.pollard import fixed_t
from gfe_formula.estimation.variance.sandwich import Sandwich


@dataclass(frozen=True)
class LeastSquares(Estimator[Regression]):
    """Bonhomme and Manresa's estimator, in which each unit is in one group for certain."""

    name = "least_squares"

    def fit(
        self, panel: Panel, groups: np.ndarray, order: bool = True, n_jobs: int = 1
    ) -> Regression:
        return regress(panel, groups, order)

    def about_bias(
        self,
        sample: Sample,
        solution: Regression,
        is_searched: bool,
        sampling: Callable[[], Sampling],
    ) -> Iterator[str]:
        if is_searched and solution.n_groups > 1:  # otherwise a plain regression was asked for
            yield from bias.about_bias(sample, solution, sampling)

    def variance(self, panel: Panel, solution: Regression, request: VarianceRequest) -> Variance:
        if request.kind == "fixed_t":
            return fixed_t(panel, solution)
        if request.kind not in ("auto", "bootstrap"):
            return _with_known_groups(panel, solution, request)
        support = auto.clusters_behind_slopes(panel, solution, request.sampling.cluster)
        if request.kind == "bootstrap":
            return replace(bootstrap(panel, solution, request), support=support)
        known = replace(_with_known_groups(panel, solution, request), support=support)
        has_spare = np.isfinite(Sandwich(panel, solution, "cluster", request.clustering).factor)
        if request.groups_are_estimated and has_spare:
            return auto.allow_for_groups(panel, solution, request, known)
        return known

    def path_variances(
        self, panel: Panel, solution: Regression, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        known = variance.paths
        if known is None:
            known = Sandwich(panel, solution, request.kind, request.clustering).path_variance()
        return known if variance.path_excess is None else known + variance.path_excess

    def shortfalls(
        self, panel: Panel, solution: Regression, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        if request.kind in ("auto", "bootstrap") or np.isnan(variance.slopes).any():
            return super().shortfalls(panel, solution, request, variance)
        known = variance
        by_unit = Sandwich(panel, solution, "cluster", Clustering.by(panel.unit))
        if request.kind == "fixed_t":
            known = replace(by_unit.variance(), paths=by_unit.path_variance())
        elif request.kind in ("iid", "hetero") and panel.n_units >= FEW_CLUSTERS:
            known = by_unit.variance()  # a unit's rows are seldom independent
        return auto.shortfalls(panel, solution, request, variance, known)


def _with_known_groups(panel: Panel, solution: Regression, request: VarianceRequest) -> Variance:
    if request.sampling.replicates is not None and request.kind in ("auto", "cluster"):
        return replicated(panel, solution, request)
    return Sandwich(panel, solution, request.kind, request.clustering).variance()


ESTIMATORS: dict[str, Estimator[Any]] = {
    each.name: each for each in (LeastSquares(), MaximumLikelihood())
}
