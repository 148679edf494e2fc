"""From a `vcov=` choice to a fit's variances, each computed when it is first read."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from gfe_formula.data import limits
from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import Sampling, row_clusters
from gfe_formula.data.survey_design import SurveyDesign, redrawn
from gfe_formula.errors import GFEError
from gfe_formula.estimation.records import Clustering, Variance, VarianceRequest
from gfe_formula.estimation.solution import Solution
from gfe_formula.fitting.options import Options
from gfe_formula.parallel.workers import one_blas_thread


def sampling_for(sample: Sample, options: Options) -> Sampling:
    """What the fit's errors draw. Refuses what cannot be drawn, before any work is spent."""
    vcov, design = options.vcov, options.design
    if len(vcov.clusters) == 1 and (vcov.is_drawn or holds_units(sample, vcov.clusters[0])):
        design = redrawn(design, vcov.clusters[0])
    elif vcov.clusters:
        design = SurveyDesign()
    sampling = Sampling.of(sample, design)
    if sampling.count < 2 and vcov.is_drawn and (vcov.clusters or vcov.kind == "bootstrap"):
        raise GFEError(
            f"Standard errors need at least two clusters, but all units share one value of "
            f"{sampling.name!r}{' in their first wave' if sampling.movers else ''}. Choose a finer "
            "cluster."
        )
    return sampling


def holds_units(sample: Sample, name: str) -> bool:
    """Whether a column divides the units into clusters, as the year does not."""
    named = Sampling.of(sample, SurveyDesign(cluster=name))
    return named.count > 1 and named.movers <= sample.panel.n_units / 10


def design_of(sample: Sample, options: Options) -> SurveyDesign:
    """The fit's design. If that has no clusters, those that `vcov` named are its clusters."""
    design, named = options.design, options.vcov.clusters
    if design.cluster is None and design.replicates is None:
        usable = [name for name in named if holds_units(sample, name)]
        if len(usable) == 1:
            return replace(design, cluster=usable[0])
    return design


@contextmanager
def _computing() -> Iterator[None]:
    with limits.memory("The standard errors"), one_blas_thread():
        yield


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
    def sampling(self) -> Sampling:
        return sampling_for(self.sample, self.options)

    @cached_property
    def _clustering(self) -> Clustering:
        if self.vcov.kind in ("iid", "hetero"):
            return Clustering()
        if self.vcov.kind == "cluster" and self.vcov.clusters and self.sampling.is_plain:
            return Clustering.by(*(row_clusters(self.sample, name) for name in self.vcov.clusters))
        return Clustering.of(self.sampling)

    @property
    def variance(self) -> Variance:
        if self._failure is not None:
            raise GFEError(self._failure)
        if self._variance is None:
            try:
                with _computing():
                    self._variance = self.options.estimator.variance(*self._question())
            except GFEError as error:
                if not isinstance(error, MemoryError):  # the draws would only fail again
                    self._failure = str(error)
                raise
        return self._variance

    @cached_property
    def path_variances(self) -> np.ndarray:
        with _computing():
            variances = self.options.estimator.path_variances(*self._question(), self.variance)
        if self.variance.support is None:  # a formula that was asked for keeps its numbers
            return variances
        # Residuals cancel within a cell, so one cluster says nothing about its noise.
        return np.where(self.clusters_by_cell() > 1, variances, np.nan)

    def clusters_by_cell(self) -> np.ndarray:
        """Groups by periods: in how many clusters the rows lie, or in how many rows if two ways."""
        panel, solution, request = self._question()
        if len(request.clustering.ways) != 1:
            return solution.counts
        cell = solution.groups[panel.unit] * panel.n_periods + panel.period
        pairs = np.unique(request.clustering.ways[0] * solution.counts.size + cell)
        counts = np.bincount(pairs % solution.counts.size, minlength=solution.counts.size)
        return counts.reshape(solution.counts.shape)

    @property
    def shortfalls(self) -> np.ndarray:
        """How many times too small each slope's error is and, last, a typical path's."""
        if self.known_shortfalls is None:
            with _computing():
                measure = self.options.estimator.shortfalls
                self.known_shortfalls = measure(*self._question(), self.variance)
        return self.known_shortfalls

    def _question(self) -> tuple[Panel, Solution, VarianceRequest]:
        panel, vcov, options = self.sample.panel, self.vcov, self.options
        request = VarianceRequest(
            kind=vcov.kind,
            clustering=self._clustering,
            sampling=self.sampling,
            draws=vcov.draws,
            groups_are_estimated=self.groups_are_estimated,
            seed=options.seed,
            n_jobs=options.n_jobs,
            progress=options.progress,
        )
        return panel, self.solution, request
