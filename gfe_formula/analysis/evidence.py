"""What the report's findings rest on, beyond the results that users can also call for."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.relabel import remade
from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.errors import GFEError, GFEWarning, warn
from gfe_formula.fit import Fit
from gfe_formula.poverty.checks.backtesting import Backtest, backtest
from gfe_formula.poverty.completed.measuring import checked, subgroups
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.lines import line_by_row
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.intervals.plan import Plan, spread_of
from gfe_formula.poverty.intervals.table import pairs_of
from gfe_formula.poverty.measures import status
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.tying.benchmark import Benchmark
from gfe_formula.poverty.wording import readable
from gfe_formula.reporting.attempts import attempt

LEVEL = 0.95
SHARES = ["estimate", "lower", "upper"]
_BACKTEST_UNITS = 100


@dataclass(frozen=True)
class Intervals:
    """Tables as `Dynamics.intervals` gives them, all from the same draws."""

    overall: pd.DataFrame
    by: dict[str, pd.DataFrame]
    changes: pd.DataFrame
    draws: int


def _measures(own: CompletedPanel) -> list[str]:
    """Those that this window and outcome allow."""
    names = ["rate", "ever_poor", "chronic", "always_poor", "vulnerability", "vulnerability_rate"]
    if len(own.sample.calendar) > 1:
        names += ["entry", "exit"]
    if status.persistent_ends(own.completed).size:
        names.append("persistent")
    return names + ["gap"] * (own.inverse is not None)


def headline_intervals(dynamics: Dynamics, by: Sequence[str], plan: Plan) -> Intervals:
    own = panel_of(dynamics)
    request = checked(own, Request.of(_measures(own)), False)
    split = tuple(subgroups(own, request, name, False) for name in by)
    drawn = attempt("the intervals", partial(spread_of, own, request, split, plan))
    if isinstance(drawn, str):  # a design that cannot be drawn should not cost the whole report
        warn(f"The report gives no intervals for poverty. {drawn}")
        drawn = spread_of(own, request, split, replace(plan, draws=0))
    tables = {
        each.name: drawn.by(number, LEVEL, pairs_of(each, None))
        for number, each in enumerate(split, 1)
    }
    changed = drawn.with_changes()
    changes = changed.overall(LEVEL)[changed.is_change]
    return Intervals(drawn.overall(LEVEL), tables, changes, len(drawn.deviations))


def retention_if_possible(dynamics: Dynamics) -> Retention | str:
    own = panel_of(dynamics)
    with warnings.catch_warnings():
        # Its one warning is of spoilt rates, which the panel has either given or cured.
        if own.notes or (own.targets is not None and own.targets.is_official(0)):
            warnings.simplefilter("ignore", GFEWarning)
        return attempt("retention", dynamics.retention)


def backtest_if_possible(fit: Fit, benchmark: Any, **options: Any) -> Backtest | str:
    """The backtest, or why there is none. Official rates give way to each cut's own."""
    if not isinstance(benchmark, Benchmark):
        return _backtest(fit, benchmark=benchmark, **options)
    tied = _backtest(fit, benchmark=Benchmark(by=benchmark.by or None), **options)
    # A benchmark ties every method, so the paper's rule needs the same cuts without one.
    free = tied if isinstance(tied, str) else _backtest(fit, benchmark=None, **options)
    if isinstance(tied, str) or isinstance(free, str):
        return free
    table, summary = tied.table.assign(plugin=free.table["plugin"]), tied.summary()
    [shown] = summary.tables
    rows = shown.render("df").assign(**{readable("plugin"): table["plugin"].to_numpy()})
    return replace(
        tied,
        table=table,
        periods_poor=tied.periods_poor.assign(plugin=free.periods_poor["plugin"]),
        _summary=replace(summary, tables=(remade(shown, rows),)),
    )


def _if_large(fit: Fit, **options: Any) -> Backtest:
    """A backtest, whose warnings are given only if it has the units to be shown."""
    with warnings.catch_warnings(record=True) as caught:
        found = backtest(fit, **options)
    for each in caught if found.n_units >= _BACKTEST_UNITS else ():
        warnings.warn(each.message, stacklevel=1)
    return found


def _backtest(fit: Fit, **options: Any) -> Backtest | str:
    reason = ""
    for window in ((2, 3), (2,)):
        found = attempt("the backtest", partial(_if_large, fit, window=window, **options))
        if isinstance(found, str):
            reason = found
            continue
        if found.n_units >= _BACKTEST_UNITS:
            return found
        reason = f"Only {found.n_units} units share a long history, too few to judge by."
    return "Too few units share three periods or more." if "at least ten" in reason else reason


def _rates(
    sample: Sample, own: CompletedPanel, population: str | None, rows: Any = None
) -> pd.Series:
    """The plain weighted count over the sample's data, or over only these `rows` of it."""
    lines = line_by_row(sample, read_line(sample, own.assumptions.line, own.weights, own.inverse))
    if rows is not None:
        lines = np.where(np.isin(np.arange(len(lines)), rows), lines, np.nan)
    survey = Survey.observed(sample, lines, own.weights, population)
    return pd.Series(Histories.observed(survey).rates, survey.calendar.labels)


def rates_by_sample(dynamics: Dynamics, given: pd.DataFrame | None) -> pd.DataFrame:
    """Poverty rates in all rows, in the rows that the analysis uses, and in the completed panel.

    `given` are the data before the report's own restrictions, if it applied any.
    """
    own = panel_of(dynamics)
    everyone = sample = own.sample
    if given is not None:
        formula = f"{sample.specification.parsed.outcome.text} ~ 1"
        plain = replace(sample.specification, formula=formula, odds=None, domain=None, required=())
        everyone = build_sample(plain.keys.join(given), plain)
    restricted = _rates(sample, own, own.filler.population, sample.rows)
    try:
        table = _rates(everyone, own, own.design.domain).to_frame("all rows")
    except GFEError as error:  # a table of lines need not cover the rows that were removed
        warn(f"The report cannot give the poverty rate of all rows. {error}")
        table = pd.DataFrame({"all rows": np.nan}, restricted.index)
    return table.assign(**{"restricted sample": restricted, "completed panel": dynamics.rates()})
