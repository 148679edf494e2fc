"""Poverty dynamics on the completed panel."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.errors import GFEError, fraction, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.parallel.workers import check_jobs
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_food_line, check_scale, line_by_row
from gfe_formula.poverty.completion.money import to_money
from gfe_formula.poverty.completion.nouns import counted_noun
from gfe_formula.poverty.completion.observed import Observed, Survey
from gfe_formula.poverty.completion.relative import read_line
from gfe_formula.poverty.completion.weights import check_weights_given
from gfe_formula.poverty.histories.completed import Completed, complete_offsets, default_draws
from gfe_formula.poverty.histories.registry import read_method
from gfe_formula.poverty.measures import cautions, display
from gfe_formula.poverty.measures.completed_panel import checked_histories
from gfe_formula.poverty.measures.ingredients import Ingredients
from gfe_formula.poverty.measures.intervals.replicates import pairs_of, replicate
from gfe_formula.poverty.measures.intervals.requests import read_categories, read_request
from gfe_formula.poverty.measures.measures import Measures
from gfe_formula.reporting.plots import LABELS
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Dynamics(Measures):
    """The result of `poverty_dynamics`. Shares run from 0 to 1.

    Every measure takes `by`, which is `"group"` or a column of the data. A number then becomes a
    Series by category, a Series gains a column for each, and a table a block of rows for each.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight")
    >>> dynamics.during(2015).transitions(horizon=2).index.tolist()
    [2017, 2018, 2019]
    >>> round(float(dynamics.periods_poor().sum()), 6)
    1.0
    """

    def intervals(
        self,
        draws: int = 200,
        *,
        level: float = 0.95,
        horizon: int | None = None,
        min_periods: int | None = None,
        cluster: str | None = None,
        strata: str | None = None,
        n_jobs: int = -1,
        progress: bool | None = None,
        measures: str | Sequence[str] | None = None,
        by: str | None = None,
        reference: Any = None,
        alpha: float | None = None,
        quantiles: int | None = None,
        lines: Sequence[float] | None = None,
        growth: float | None = None,
        threshold: float | None = None,
    ) -> pd.DataFrame:
        """Bootstrap intervals. Each draw refits the model and, unless they were given, its groups.

        Parameters
        ----------
        draws : int
            The number of bootstrap samples.
        level : float
            The intervals' level.
        horizon, min_periods : int
            As in `transitions` or `vulnerability`, and in `chronic`.
        cluster, strata : str, optional
            Columns of sampling units to draw whole, and of strata to draw within; either may be
            `"a^b"`. By default `cluster` is the one that the fit was given.
        n_jobs, progress
            As in `gfe`.
        measures : str or list of str, optional
            Names such as `"chronic"`, `"exit"`, `"persistent"`, `"gap"`, `"duclos"`, `"matrix"` or
            `"vulnerability_rate"`; the manual lists them all. By default the rate, the columns of
            `transitions`, `ever_poor`, `chronic` and `always_poor`.
        by : str, optional
            `"group"` or a column. Adds each category, and the differences between them.
        reference : optional
            The category from which the others differ. By default every pair is compared or, among
            more than twelve categories, each with the first.
        alpha, quantiles, lines, growth, threshold
            As in the measures that take them. A matrix runs from the first period to the last.

        Returns
        -------
        DataFrame
            `estimate`, `se`, `lower` and `upper` by measure and period, which is `"all"` for whole
            histories. With `by`, a third level holds `"(all)"`, each category, and differences such
            as `"1 - 0"`.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(600), groups=2, id="hh", time="year")
        >>> table = poverty_dynamics(fit, line="ihs_line").intervals(draws=4)
        >>> table.loc["chronic"].columns.tolist()
        ['estimate', 'se', 'lower', 'upper']
        """
        own, level = self._own, fraction("level", level)
        check_formula(own.estimate.sample)
        options = {"alpha": alpha, "quantiles": quantiles, "lines": lines}
        options.update(growth=growth, threshold=threshold)
        request = read_request(own, measures, horizon, min_periods, options)
        if by is None and reference is not None:
            raise GFEError("reference names one of the categories of by, so give by too.")
        split = () if by is None else (read_categories(own, by, request),)
        pairs = pairs_of(split[0], reference) if split else []
        draws, n_jobs = whole_number("draws", draws, least=2), check_jobs(n_jobs)
        drawn = replicate(own, request, split, draws, cluster, strata, n_jobs, progress)
        return drawn.by(1, level, pairs) if split else drawn.overall(level)

    def summary(self) -> Summary:
        """The main measures, the estimated persistence, and the rule applied to each column."""
        return display.summarize(self)

    def plot(
        self,
        kind: str = "groups",
        other: Dynamics | None = None,
        *,
        labels: Sequence[str] = LABELS,
        observed: bool = False,
    ) -> Figure:
        """Draw one of the results, with `other` as a second specification.

        `kind` is `"groups"` (poverty rates by group), `"rates"`, `"welfare"`, `"status"`,
        `"transitions"`, `"periods_poor"` or `"matrix"` (quintiles from the first period to the
        last). With `observed`, rates by group, status and moves are those of the surveyed rows.
        """
        return display.plot(self, kind, other, labels, observed)

    def __repr__(self) -> str:
        units, periods = self._own.stretch.histories.known.shape
        return f"<Dynamics: {units:,} units over {periods} periods, {self.method}. See summary().>"


def poverty_dynamics(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    fill: Mapping[str, Any] | None = None,
    method: str = "posterior",
    series: str = "observed",
    food_line: Any = None,
    scale: str | Callable[[np.ndarray], np.ndarray] | None = None,
    draws: int | None = None,
    seed: int = 0,
    population: str | None = None,
) -> Dynamics:
    """Complete every unit over every period, and measure poverty on the completed panel.

    Parameters
    ----------
    fit : Fit
        A fit on all rows.
    line : str, number, table or RelativeLine
        The poverty line on the outcome's scale: a column or an expression such as
        `"asinh(line)"`, a number, or a table by period or by area and period. A `RelativeLine`
        is a share of the median.
    weights : str, optional
        The survey weights of the measures: a column, or an expression such as
        `"weight * children"`, which is computed from its filled columns.
    fill : dict, optional
        Each column's rule for periods outside the survey: `"carry"` (the default), `"first"`,
        `"interpolate"`, `"trend"`, `("trend", rate)`, a function of the completed data frame,
        or a table.
    method : {"posterior", "plugin"}
        The predictive model, or the paper's rule that sets the fitted value against the line.
    series : {"observed", "fitted"}
        Keep observed welfare where there is any, or (plug-in only) use fitted values everywhere.
    food_line : str, number, table or RelativeLine, optional
        A lower line, which `status` uses to split off extreme poverty.
    scale : {"asinh", "log", "log1p", "level"} or callable, optional
        The outcome's transform, or the function that undoes it, for gaps and relative lines.
        An outcome written as `log(x)` or `asinh(x)` in the formula needs none.
    draws : int, optional
        Simulated histories per unit. By default, about a million histories in all.
    seed : int
        The seed of those draws.
    population : str, optional
        A condition such as `"25 <= age <= 55"`, judged on the completed columns. A unit counts in
        the periods in which it holds, and in measures of whole histories if it always does.

    Returns
    -------
    Dynamics
        The completed panel, with a method for each measure.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ age + edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> ageing = {"fill": {"age": "trend"}, "population": "25 <= age <= 55"}
    >>> dynamics = poverty_dynamics(fit, line="ihs_line", weights="weight", **ageing)
    >>> 0.1 < dynamics.chronic(min_periods=7) < 0.4
    True
    """
    estimate = estimate_of(fit)
    check_formula(estimate.sample)
    # These are read again later, by which time the caller may have edited them.
    fill = dict(fill) if isinstance(fill, Mapping) else fill
    fill, line, food_line, scale = snapshot((fill, line, food_line, scale))
    sample, rule = estimate.sample, read_method(method, estimate.sample.panel)
    keep_observed = one_of("series", series, ("observed", "fitted")) == "observed"
    if not keep_observed and rule.has_shocks:
        raise GFEError('series="fitted" is the paper\'s rule throughout. Add method="plugin".')
    inverse = to_money(scale, sample)
    seeds = (whole_number("seed", seed, least=0),)
    count = None if draws is None else whole_number("draws", draws)
    completion = Completion(sample, fill, population)
    used = read_line(sample, line, weights, inverse)
    lines = line_by_row(sample, used)
    check_scale(sample, lines)
    if food_line is not None:
        check_food_line(sample, read_line(sample, food_line, weights, inverse), lines)
    observed = Observed.of(completion, used, weights)
    survey = Survey.of(sample, lines, weights, population)
    check_weights_given(sample, weights)
    completion.notes += cautions.about_ranges(completion, observed)
    for note in completion.notes:
        warn(note)
    predictor = rule.fit(sample, estimate.solution)
    for note in predictor.cautions():
        warn(note)
    if count is None or not predictor.has_shocks:
        count = default_draws(predictor)
    cure = "Use fewer draws."
    limits.enforce(count * observed.outcome.size, 10 * limits.COMPLETED_CELLS, "drawn cells", cure)
    offsets = complete_offsets(completion, predictor)
    completed = Completed(predictor, offsets, observed, seeds, count, keep_observed)
    histories = checked_histories(completion, completed, survey, weights)
    parts = fit, estimate, completion, completed, histories, survey
    noun = counted_noun(sample, weights)
    return Dynamics(Ingredients(*parts, line, used, weights, food_line, inverse, noun))
