"""Check long-run estimates against units whose long histories are known."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_shifted
from gfe_formula.data.outcome import check_same_outcome, outcome_by_row
from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.data.survey_design import SurveyDesign, holds
from gfe_formula.errors import GFEError, examples, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.fitting.snapshots import Result
from gfe_formula.parallel.workers import check_jobs, workers
from gfe_formula.poverty.checks import display
from gfe_formula.poverty.checks.cuts import Experiment, run_cut
from gfe_formula.poverty.completed.cautions import about_ranges
from gfe_formula.poverty.completed.panel import Assumptions
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import check_scale, line_by_row
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.filling.weights import counted_noun
from gfe_formula.poverty.survey import Survey, population_in
from gfe_formula.poverty.tying.benchmark import Benchmark, read_benchmark
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ENOUGH_UNITS = 500


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """The result of `backtest`, averaged over its cuts.

    Attributes
    ----------
    table : DataFrame
        Columns `truth`, `plugin` and `posterior`; the synthetic panel's `synthetic_lower` and
        `synthetic_upper` bounds; and, with cohorts, its `synthetic` estimate. Rows `ever_poor`,
        `always_poor`, `share_of_time`, mean one-step `entry` and `exit`, the four
        `first_last_*` shares, `persistent` poverty in the last period, the chances `quintile_1` to
        `quintile_5` of ending in the quintile of the start, and the errors `tv_periods_poor`,
        `tv_first_last`, `rmse` and `brier`. `persistent` needs four waves in a row, and the
        quintiles need a `scale` if lines differ between units.
    periods_poor : DataFrame
        The distribution of periods in poverty, in truth and by each method.
    n_units : int
        The units with a long history.

    Examples
    --------
    >>> from gfe_formula import backtest, gfe, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(4_000), groups=2, id="hh", time="year")
    >>> backtest(fit, line="ihs_line", periods=range(2010, 2014), cuts=1).periods_poor.shape
    (5, 3)
    """

    table: pd.DataFrame
    periods_poor: pd.DataFrame
    n_units: int
    _summary: Summary
    _noun: str

    def summary(self) -> Summary:
        """The truth beside each method."""
        return self._summary

    def plot(self) -> Figure:
        """The true and estimated distributions of periods in poverty."""
        return display.backtest_plot(self.periods_poor, self._noun)

    def __repr__(self) -> str:
        return f"<Backtest on {self.n_units:,} units. See summary().>"


def backtest(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    window: int | Iterable[int] = (2, 3),
    periods: Iterable[Any] | None = None,
    fill: Mapping[str, Any] | None = None,
    true_covariates: bool = False,
    cohort: str | Sequence[str] | None = None,
    cuts: int = 4,
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    population: str | None = None,
    scale: Any = None,
    design: SurveyDesign | None = None,
    benchmark: str | Benchmark | None = "auto",
) -> Backtest:
    """Hide all but a short window of each long history, and see what each method recovers.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the model, which is fitted afresh on each cut.
    line, weights, fill, population, scale, design
        As in `poverty_dynamics`.
    benchmark : "auto", Benchmark or None
        The same, but each cut can be tied only to its own cross-sections.
    window : int or list of int
        The lengths of the window left visible; each unit gets one at random.
    periods : list, optional
        The periods of a long history; units with an outcome in all of them are used. By default,
        the longest history that 500 units, or half of all units, share.
    true_covariates : bool
        Reveal covariates, lines and weights in hidden periods, to test the model alone. By
        default they are filled by the same rules as in real use.
    cohort : str or list of str, optional
        Cohorts for a synthetic panel's point estimate. Without them it gives only bounds. Its
        traits are the formula's terms that do not change within units.
    cuts : int
        How many random sets of windows to average over.
    seed, n_jobs, progress
        As in `gfe`.

    Returns
    -------
    Backtest
        The truth beside each method's estimates.

    Examples
    --------
    >>> from gfe_formula import backtest, gfe, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(4_000), groups=2, id="hh", time="year")
    >>> result = backtest(fit, line="ihs_line", periods=range(2010, 2014), cuts=1)
    >>> result.table.loc["ever_poor"].index.tolist()[:3]
    ['truth', 'plugin', 'posterior']
    """
    estimate = estimate_of(fit)
    check_formula(estimate.sample)
    listed: Any = window if pd.api.types.is_list_like(window) else [window]
    if not (lengths := tuple(whole_number("window", length, least=2) for length in listed)):
        raise GFEError("window is empty. Give the lengths to leave visible, such as (2, 3).")
    design, weights = estimate.for_figures(design, weights)
    population = population_in(estimate.sample, design, population)
    if isinstance(benchmark := read_benchmark(benchmark), Benchmark) and benchmark.is_official:
        raise GFEError("Official rates do not describe a backtest's units. Leave them out of it.")
    inverse = to_money(scale, estimate.sample)
    line = read_line(estimate.sample, line, weights, inverse)
    lines = line_by_row(estimate.sample, line)
    check_scale(estimate.sample, lines)
    Filler(estimate.sample, fill, population)  # refuses a leak before any rows are cut
    survey = Survey.observed(estimate.sample, lines, weights, population)
    sample = _long_histories(estimate.sample, survey, periods, max(lengths))
    truth = Survey.observed(sample, line_by_row(sample, line), weights, population)
    filler = Filler(sample, fill, population)
    filler.notes += about_ranges(filler, Survey.filled(filler, line, weights))
    shared = Experiment(
        long=Grouped(sample, estimate.solution, estimate.options),
        truth=truth,
        line=line,
        inverse=inverse,
        weights=weights,
        given=Assumptions(line=line, fill=fill, scale=scale, benchmark=benchmark),
        design=design,
        population=population,
        window=lengths,
        true_covariates=true_covariates,
        cohort=cohort,
        seed=whole_number("seed", seed, least=0),
    )
    cuts = whole_number("cuts", cuts)
    with workers(shared, check_jobs(n_jobs), progress, cuts, "Backtest") as pool:
        results = pool.map(run_cut, range(cuts))

    tables, shares, covered, messages = zip(*results, strict=True)
    notes = [] if true_covariates else list(filler.notes)
    notes += dict.fromkeys(message for each in messages for message in each)
    table = pd.concat(tables).groupby(level=0, sort=False).mean().rename_axis("measure")
    notes += display.about_coverage(table["truth"], pd.DataFrame(covered).mean())
    for note in notes:
        warn(note)
    periods_poor = pd.concat(shares).groupby(level=0).mean().rename_axis("periods_poor")
    summary = display.backtest_summary(shared, table, cuts, notes)
    return Backtest(table, periods_poor, len(truth.rows), summary, counted_noun(sample, weights))


def _longest_shared(seen: np.ndarray, window: int) -> np.ndarray:
    """The periods of the longest history that enough units share, or else of the commonest."""
    patterns, counts = np.unique(seen[seen.sum(axis=1) > window], axis=0, return_counts=True)
    if not len(patterns):
        return np.zeros_like(seen[0])
    common = patterns[np.argsort(-counts, kind="stable")[:200]]
    covered = np.array([counts[patterns[:, each].all(axis=1)].sum() for each in common])
    lengths = np.where(covered >= min(_ENOUGH_UNITS, len(seen) / 2), common.sum(axis=1), 0)
    return common[np.lexsort([covered, lengths])[-1]]


def _long_histories(
    sample: Sample, survey: Survey, periods: Iterable[Any] | None, window: int
) -> Sample:
    """A sample whose data hold every long history, though the formula may not use them all."""
    if columns_shifted(sample.specification.parsed.predictors):
        raise GFEError("A backtest cannot hide periods that feed a lag. Lag the column beforehand.")
    own = survey.calendar.labels.get_indexer(sample.calendar.labels)
    seen = ~np.isnan(survey.outcome[:, own]) & ~np.isnan(survey.line[:, own])
    seen &= survey.lay_out(holds(sample.data, sample.specification.domain, "domain"), False)[:, own]
    if periods is None:
        wanted = _longest_shared(seen, window)
    else:
        listed = pd.Series(list(periods) if pd.api.types.is_list_like(periods) else [periods])
        codes = sample.calendar.locate(listed)
        if (codes < 0).any():
            raise GFEError(
                f"periods lists {examples(listed[codes < 0])}, but the fit's periods are "
                f"{examples(sample.calendar.labels, 20)}."
            )
        wanted = np.isin(np.arange(len(own)), codes)
    units = np.flatnonzero(seen[:, wanted].all(axis=1))
    if wanted.sum() <= window or len(units) < 10:
        raise GFEError(
            f"A backtest needs at least ten units that share more than {window} periods, so that "
            "some can be hidden. Shorten window=, or choose other periods=."
        )
    rows = np.sort(survey.rows[np.ix_(units, own[wanted])], axis=None)
    long = build_sample(sample.data.iloc[rows], sample.specification, sample.clock.calendar)
    check_same_outcome(outcome_by_row(sample)[rows], long)
    return long
