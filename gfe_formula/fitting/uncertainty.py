"""From a `vcov=` choice to a fit's variances, each computed when it is first read."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from gfe_formula.data.clusters import UnitClusters, row_clusters, unit_clusters
from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.solution import Solution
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
        solution: Solution,
        options: Options,
        variance: Variance | None = None,
        shortfalls: np.ndarray | None = None,
    ) -> None:
        self.sample, self.solution, self.options = sample, solution, options
        self.vcov = options.vcov
        self.groups_are_estimated = options.search is not None and solution.n_groups > 1
        self._variance, self.known_shortfalls = variance, shortfalls
        self._failure: str | None = None

    @cached_property
    def clusters(self) -> UnitClusters:
        """The clusters that a draw takes whole."""
        if self.vcov.is_drawn:
            return drawn_clusters(self.sample, self.vcov)
        if len(self.vcov.clusters) == 1:
            named = unit_clusters(self.sample, self.vcov.clusters[0])
            if named.count > 1 and named.movers <= len(named.codes) / 10:
                return named
        return unit_clusters(self.sample, None)

    @property
    def variance(self) -> Variance:
        if self._failure is not None:
            raise GFEError(self._failure)
        if self._variance is None:
            try:
                with one_blas_thread():
                    self._variance = self.options.estimator.variance(*self._question())
            except GFEError as error:
                self._failure = str(error)  # the draws would only fail again
                raise
        return self._variance

    @cached_property
    def path_variances(self) -> np.ndarray:
        with one_blas_thread():
            variances = self.options.estimator.path_variances(*self._question(), self.variance)
        if self.variance.support is None:  # a formula that was asked for keeps its numbers
            return variances
        # Residuals cancel within a cell, so one cluster says nothing about its noise.
        return np.where(self.clusters_by_cell() > 1, variances, np.nan)

    def clusters_by_cell(self) -> np.ndarray:
        """Groups by periods: in how many clusters the rows lie, or in how many rows if two ways."""
        panel, solution, request = self._question()
        if len(request.row_clusters) != 1:
            return solution.counts
        cell = solution.groups[panel.unit] * panel.n_periods + panel.period
        pairs = np.unique(request.row_clusters[0] * solution.counts.size + cell)
        counts = np.bincount(pairs % solution.counts.size, minlength=solution.counts.size)
        return counts.reshape(solution.counts.shape)

    @property
    def shortfalls(self) -> np.ndarray:
        """How many times too small each slope's error is and, last, a typical path's."""
        if self.known_shortfalls is None:
            with one_blas_thread():
                measure = self.options.estimator.shortfalls
                self.known_shortfalls = measure(*self._question(), self.variance)
        return self.known_shortfalls

    def _question(self) -> tuple[Panel, Solution, VarianceRequest]:
        panel, vcov, options = self.sample.panel, self.vcov, self.options
        if vcov.kind == "cluster" and vcov.clusters:
            by_row = tuple(row_clusters(self.sample, name) for name in vcov.clusters)
        else:
            by_row = () if vcov.kind in ("iid", "hetero") else (self.clusters.codes[panel.unit],)
        request = VarianceRequest(
            kind=vcov.kind,
            row_clusters=by_row,
            unit_clusters=self.clusters.codes,
            draws=vcov.draws,
            groups_are_estimated=self.groups_are_estimated,
            seed=options.seed,
            n_jobs=options.n_jobs,
            progress=options.progress,
        )
        return panel, self.solution, request
