"""Estimation from end to end, and the record that every result builds on."""

from __future__ import annotations

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.labels import crossed_columns
from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.data.sampling import Sampling
from gfe_formula.data.survey_design import SurveyDesign, amended, at_the_door, holds, redrawn
from gfe_formula.errors import GFEError, warn
from gfe_formula.estimation.records import Variance
from gfe_formula.estimation.search.settings import Search
from gfe_formula.estimation.search.solve import Solver
from gfe_formula.estimation.solution import Solution
from gfe_formula.fitting import cautions, inference
from gfe_formula.fitting.diagnostics import Diagnostics, diagnose, term_names
from gfe_formula.fitting.options import Options, read_vcov
from gfe_formula.fitting.uncertainty import Uncertainty, design_of, sampling_for
from gfe_formula.parallel.workers import one_blas_thread


@dataclass(frozen=True)
class Grouped:
    """A sample with its groups and least squares, before any inference."""

    sample: Sample
    solution: Solution
    options: Options

    @cached_property
    def design(self) -> SurveyDesign:
        return design_of(self.sample, self.options)

    def about_lost_clusters(self, design: SurveyDesign) -> list[str]:
        """A sentence if `vcov` named clusters that draws by this design cannot follow."""
        named, id = self.options.vcov.clusters, self.sample.specification.id
        if design.cluster or design.replicates or named in ((), (id,)):
            return []
        return [
            f"The fit's errors were clustered by {' and '.join(named)}, but these are drawn by "
            f'{id}. Pass cluster="{named[0]}" to keep those clusters, or cluster="{id}" if this is '
            "meant."
        ]

    def for_figures(self, design: Any, weights: str | None) -> tuple[SurveyDesign, str | None]:
        """The design and the weights of figures that are computed from this fit.

        A design that is given adds to the fit's. `weights` override those of the fit's design.
        """
        own = self.design
        if design is not None:
            given = at_the_door(design, weights=weights)
            own, weights = amended(own, given, self.sample.data), given.weights
            check_design(self.sample, own)
        weights = own.weights if weights is None else weights
        # The fit's own weights= need not be survey weights, so they are not taken over in silence.
        if weights is None and (analytic := self.sample.specification.weights) is not None:
            warn(
                f'The fit has weights, but these figures have none. Pass weights="{analytic}" to '
                'describe the population, or weights="1" if unweighted figures are meant.'
            )
        return own, weights

    def membership(self) -> pd.Series:
        units, order = self.sample.sorted_units()
        return pd.Series(self.solution.groups[order] + 1, units, np.int64, "group")

    def refit(self, data: pd.DataFrame, n_jobs: int | None = None) -> Grouped:
        """Search afresh on other rows of the same survey; nothing of this grouping is reused."""
        options = replace(
            self.options,
            specification=self.sample.specification,
            search=self.options.search or Search(),
            n_jobs=n_jobs or self.options.n_jobs,
            progress=False,
        )
        sample = build_sample(data, options.specification, self.sample.clock.calendar)
        return find_groups(sample, self.solution.n_groups, options)[0]


@dataclass(frozen=True)
class Estimate(Grouped):
    """All that a `Fit` knows. Whatever reads its standard errors also gives their warnings."""

    uncertainty: Uncertainty
    diagnostics: Diagnostics
    _warned: set[str] = field(default_factory=set)

    def terms(self, dialect: str | None = None) -> np.ndarray:
        dialect = dialect or self.sample.specification.dialect
        return term_names(self.sample, self.solution, dialect)[self.solution.kept]

    def coef(self, dialect: str | None = None) -> pd.Series:
        terms = pd.Index(list(self.terms(dialect)), dtype=str, name="Coefficient")
        return pd.Series(self.solution.coef.copy(), terms, name="Estimate")

    def cautions(self) -> list[str]:
        """What must be said wherever the slopes' errors are shown."""
        return cautions.about_slopes(self.uncertainty, self.terms())

    def warn_once(self, messages: Iterable[str]) -> None:
        for message in messages:
            if message in self._warned:
                continue
            lesson = cautions.lesson(self.uncertainty, message)
            if lesson is None:
                warn(message)
            elif lesson not in cautions.TAUGHT:
                warn(f"{message} Other fits of this outcome will say so only in their tables.")
                cautions.TAUGHT.add(lesson)
            self._warned.add(message)

    @property
    def variance(self) -> Variance:
        self.warn_once(self.cautions())
        return self.uncertainty.variance

    def tidy(self, level: float = 0.95, dialect: str | None = None) -> pd.DataFrame:
        variance = self.variance
        se = inference.standard_errors(np.diag(variance.slopes))
        return inference.tabulate_estimates(self.coef(dialect), se, variance.df, level)

    def path_errors(self) -> np.ndarray:
        self.warn_once(cautions.about_paths(self.uncertainty, self.terms()))
        return inference.standard_errors(self.uncertainty.path_variances)

    def with_options(self, options: Options) -> Estimate:
        """The same groups and slopes, with the standard errors that `options` asks for."""
        uncertainty = Uncertainty(self.sample, self.solution, options)
        return Estimate(self.sample, self.solution, options, uncertainty, self.diagnostics)

    def with_vcov(self, kind: Any, cluster: str | None) -> Estimate:
        """Compute other errors, and never drop the clusters that were named in silence."""
        old, design = self.options, redrawn(self.design, cluster)
        vcov = read_vcov(kind, cluster, inherited=design.cluster)
        if kind == "cluster" and cluster is None and old.vcov.clusters:
            vcov = replace(vcov, clusters=old.vcov.clusters)
        elif vcov.is_drawn and not vcov.clusters:
            for message in self.about_lost_clusters(design):
                warn(message)
        new = self.with_options(replace(old, vcov=vcov, design=design))
        new.warn_once(new.cautions())
        return new

    def describe_errors(self) -> str:
        """A few words for a table's row."""
        vcov = self.options.vcov
        by = "by " + " and ".join(vcov.clusters or (self.sample.specification.id,))
        design, sampling = self.options.design, self.uncertainty.sampling
        if sampling.replicates is not None:
            by = "by replicate weights"
        elif len(sampling.sizes) > 1:
            by += f" within {design.strata}"
        return {
            "auto": self.options.estimator.describe_default(
                by, self.uncertainty.groups_are_estimated
            ),
            "cluster": by,
            "bootstrap": f"bootstrap {by}" if vcov.clusters or design.replicates else "bootstrap",
            "iid": "iid",
            "hetero": "robust",
            "fixed_t": "fixed-T",
        }[vcov.kind]

    def statistics(self) -> dict[str, Any]:
        panel, solution = self.sample.panel, self.solution
        return {
            "groups": solution.n_groups,
            "units": panel.n_units,
            "periods": panel.n_periods,
            "nobs": panel.n_rows,
            **solution.statistics(panel),
            "vcov": self.describe_errors(),
            **solution.own_statistics(),
        }


def read_sample(data: Any, options: Options) -> Sample:
    return build_sample(options.specification.keys.read(data), options.specification)


def check_design(sample: Sample, design: SurveyDesign) -> None:
    """Refuse a design that the data do not bear out now, rather than when a figure needs it."""
    holds(sample.data, design.domain, "domain")
    for role in ("weights", "panel_weights"):
        read_weights(sample.data, getattr(design, role))
    if design.strata or design.replicates:
        Sampling.of(sample, design)
    elif design.cluster:
        crossed_columns(sample.data, design.cluster, "cluster")


def check_clusters(sample: Sample, options: Options) -> None:
    """The same for the fit's own design, and for clusters that its draws cannot use."""
    check_design(sample, options.design)
    if options.vcov.is_drawn and (options.vcov.clusters or options.vcov.kind == "bootstrap"):
        sampling_for(sample, options)


def check_size(sample: Sample, n_groups: int) -> None:
    """Refuse a number of groups that the sample or the limits cannot hold."""
    panel = sample.panel
    if n_groups > panel.n_units:
        raise GFEError(
            f"groups={n_groups:,} is more than the {panel.n_units:,} units with usable rows. "
            f"Use fewer groups, and check that id={sample.specification.id!r} is the unit."
        )
    cure = "Use fewer groups or coarser periods."
    limits.enforce(n_groups * panel.n_periods, limits.CELLS, "groups times periods", cure)
    columns = panel.x.shape[1] + (n_groups - 1) * len(panel.slopes)
    cure = "Use fewer groups or group slopes."
    limits.enforce(columns, limits.DESIGN_COLUMNS, "design columns", cure)
    limits.enforce(columns * panel.n_rows, limits.DESIGN_VALUES, "rows times design columns", cure)


@limits.within_memory("The fit")
def find_groups(
    sample: Sample, n_groups: int, options: Options, starts: Sequence[np.ndarray] = ()
) -> tuple[Grouped, tuple[float, ...]]:
    """Search, or take the one start as given; also returns each start's objective."""
    check_size(sample, n_groups)
    options.estimator.check(sample)
    with one_blas_thread():
        objectives: tuple[float, ...] = ()
        if n_groups == 1:
            groups = np.zeros(sample.panel.n_units, dtype=np.int32)
        elif options.search is None:
            groups = starts[0]
        else:
            found = Solver.of(sample.panel).solve(
                n_groups,
                options.estimator.first_search(options.search),
                (options.seed,),
                starts,
                options.n_jobs,
                options.progress,
            )
            groups, objectives = found.groups, found.start_objectives
        solution = options.estimator.fit(sample.panel, groups, n_jobs=options.n_jobs)
    return Grouped(sample, solution, options), objectives or (solution.objective,)


@limits.within_memory("The fit")
def fit_sample(
    sample: Sample,
    n_groups: int,
    options: Options,
    starts: Sequence[np.ndarray] = (),
    began: float | None = None,
    is_found: bool = False,
) -> Estimate:
    """Fit the sample, and issue the fit's warnings. With `is_found`, a search gave the start."""
    began = time.perf_counter() if began is None else began
    options = replace(options, specification=sample.specification)
    check_clusters(sample, options)
    finding = replace(options, search=None) if is_found else options
    grouped, objectives = find_groups(sample, n_groups, finding, starts)
    seconds = time.perf_counter() - began
    diagnostics = diagnose(sample, grouped.solution, options, objectives, seconds)
    uncertainty = Uncertainty(sample, grouped.solution, options)
    result = Estimate(sample, grouped.solution, options, uncertainty, diagnostics)
    if not options.vcov.is_drawn:  # a formula is quick, and may refuse the fit
        result.warn_once(cautions.about_variance(uncertainty, result.terms()))
    result.warn_once(diagnostics.warnings)
    return result
