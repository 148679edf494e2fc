"""From a `vcov=` choice to a fit's variances, each computed when it is first read."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from gfe_formula.data.clusters import UnitClusters, row_clusters, unit_clusters
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.variance import auto
from gfe_formula.estimation.variance.bootstrap import bootstrap_variance
from gfe_formula.estimation.variance.draws import Drawer
from gfe_formula.estimation.variance.pollard import fixed_t
from gfe_formula.estimation.variance.record import Variance
from gfe_formula.estimation.variance.resampling import Resampler
from gfe_formula.estimation.variance.sandwich import Sandwich
from gfe_formula.fitting.options import Options, Vcov
from gfe_formula.parallel.workers import one_blas_thread


def drawn_clusters(sample: Sample, vcov: Vcov) -> UnitClusters:
    """What "auto" or "bootstrap" draws; refuses what it cannot, before any work is spent."""
    clusters = unit_clusters(sample, vcov.clusters[0] if vcov.clusters else None)
    if clusters.count < 2 and (vcov.clusters or vcov.kind == "bootstrap"):
        raise GFEError(
            f"Standard errors need at least two clusters, but all units share one value of "
            f"{clusters.name!r}{' in their first wave' if clusters.movers else ''}. Choose a finer "
            "cluster."
        )
    return clusters


class Uncertainty:
    """The variances of one fit. They depend on its data and seed, not on when they are read.

    A reopened fit passes the `variance` and the `shortfalls` that it was stored with.
    """

    def __init__(
        self,
        sample: Sample,
        regression: Regression,
        options: Options,
        variance: Variance | None = None,
        shortfalls: np.ndarray | None = None,
    ) -> None:
        self.sample, self.regression, self.options = sample, regression, options
        self.vcov = options.vcov
        self.groups_are_estimated = options.search is not None and regression.n_groups > 1
        self._variance, self.known_shortfalls = variance, shortfalls
        self._failure: str | None = None

    @cached_property
    def clusters(self) -> UnitClusters:
        """The clusters that a draw takes whole."""
        if self.vcov.is_drawn:
            return drawn_clusters(self.sample, self.vcov)
        if len(self.vcov.clusters) == 1:
            named = unit_clusters(self.sample, self.vcov.clusters[0])
            if named.count > 1 and not named.movers:
                return named
        return unit_clusters(self.sample, None)

    @property
    def variance(self) -> Variance:
        if self._failure is not None:
            raise GFEError(self._failure)
        if self._variance is None:
            try:
                with one_blas_thread():
                    self._variance = self._compute()
            except GFEError as error:
                self._failure = str(error)  # the draws would only fail again
                raise
        return self._variance

    def _compute(self) -> Variance:
        panel, regression, options = self.sample.panel, self.regression, self.options
        if self.vcov.kind == "fixed_t":
            return fixed_t(panel, regression)
        if self.vcov.kind == "bootstrap":
            searches = self.groups_are_estimated
            drawer = Drawer.of(panel, regression, self._resampler(), options.seed, searches)
            draws = drawer.run(self.vcov.draws, options.n_jobs, options.progress)
            return bootstrap_variance(regression, draws.searched, self.clusters.count)
        sandwich = self._sandwich()
        known = sandwich.variance()
        if self.vcov.kind != "auto" or not self.groups_are_estimated or np.isnan(sandwich.factor):
            return known
        drawer = auto.drawer_for(panel, regression, self._resampler(), options.seed)
        draws = drawer.run(auto.DRAWS, options.n_jobs, options.progress)
        return auto.auto_variance(known, auto.measure_excess(regression, draws, drawer.resampler))

    def _resampler(self) -> Resampler:
        return Resampler.of(self.sample.panel, self.clusters.codes)

    def _sandwich(self) -> Sandwich:
        """The variance that takes the groups as known: of the fit's kind, or else clustered."""
        panel, vcov = self.sample.panel, self.vcov
        if vcov.kind in ("iid", "hetero"):
            return Sandwich(panel, self.regression, vcov.kind)
        if vcov.kind == "cluster" and vcov.clusters:
            clusters = [row_clusters(self.sample, name) for name in vcov.clusters]
        else:
            clusters = [self.clusters.codes[panel.unit]]
        return Sandwich(panel, self.regression, "cluster", clusters)

    @cached_property
    def path_variances(self) -> np.ndarray:
        variance = self.variance
        if variance.paths is not None:
            return variance.paths
        with one_blas_thread():
            known = self._sandwich().path_variance()
        return known if variance.path_excess is None else known + variance.path_excess

    @property
    def shortfalls(self) -> np.ndarray:
        """How many times too small each slope's error is and, last, a typical path's."""
        if self.known_shortfalls is None:
            with one_blas_thread():
                self.known_shortfalls = self._measure_shortfalls()
        return self.known_shortfalls

    def _measure_shortfalls(self) -> np.ndarray:
        regression, options, named = self.regression, self.options, self.variance
        if self.vcov.is_drawn or not self.groups_are_estimated or np.isnan(named.slopes).any():
            return np.ones(len(regression.coef) + 1)
        known = named
        if self.vcov.kind == "fixed_t":
            sandwich = self._sandwich()
            known = replace(sandwich.variance(), paths=sandwich.path_variance())
        drawer = auto.drawer_for(self.sample.panel, regression, self._resampler(), options.seed)
        return auto.shortfalls(regression, drawer, named, known, options.n_jobs, options.progress)
