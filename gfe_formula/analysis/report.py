"""The paper's whole analysis in one call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.analysis import chapters, evidence, findings, trust
from gfe_formula.analysis.poverty import headline, poverty_chapters
from gfe_formula.analysis.subgroups import subgroup_chapters
from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import Keys
from gfe_formula.data.labels import column
from gfe_formula.data.restrict import restrict
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign, at_the_door
from gfe_formula.errors import GFEError, GFEWarning, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.snapshots import Result
from gfe_formula.model import gfe
from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.dynamics import poverty_dynamics
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import check_food_line, line_by_row
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.intervals.plan import Plan
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.survey import Survey
from gfe_formula.predictors.registry import PREDICTORS
from gfe_formula.reporting.folder import check_folder, write_folder
from gfe_formula.reporting.page import PAGE, Chapter, render
from gfe_formula.reporting.summary import Summary
from gfe_formula.selection.choice import Selection, read_counts, select_groups
from gfe_formula.selection.holdout import hold_out

_MOST_CATEGORIES = 60


@dataclass(frozen=True, eq=False, repr=False)
class Report(Result):
    """The result of `report`.

    Attributes
    ----------
    path : Path
        The HTML page.
    fit : Fit
        The model that the report uses.
    selection : Selection or None
        None if one number of groups was given.
    validation, dynamics : dict
        The results of `validate` and `poverty_dynamics`, by method.
    intervals : DataFrame
        The headline measures, as `Dynamics.intervals` gives them.
    subgroups : dict
        The same for each column of `by`, with the differences between its categories.
    backtest : Backtest or None
        None if the data allow none.

    Examples
    --------
    See `report`.
    """

    path: Path
    fit: Fit
    selection: Selection | None
    validation: Mapping[str, Validation]
    dynamics: Mapping[str, Dynamics]
    intervals: pd.DataFrame
    subgroups: Mapping[str, pd.DataFrame]
    backtest: Backtest | None
    _findings: Summary

    def summary(self) -> Summary:
        """The regression table, long-run poverty by each method, and the findings."""
        fitted, found = self.fit.summary(), self._findings
        tables = (*fitted.tables, headline(self.dynamics), *found.tables)
        return replace(fitted, tables=tables, notes=(*found.notes, *fitted.notes))

    def __repr__(self) -> str:
        return f"<Report at {str(self.path)!r}. See summary().>"


def report(
    formula: str,
    data: Any,
    *,
    id: str | Sequence[str],
    time: str | Sequence[str],
    line: Any,
    out: str | os.PathLike[str],
    groups: int | Iterable[int] = range(1, 11),
    weights: str | None = None,
    food_line: Any = None,
    fill: Mapping[str, Any] | None = None,
    scale: Any = None,
    cohort: str | Sequence[str] | None = None,
    holdout: int = 1,
    figures: str = "pdf",
    vcov: Any = "auto",
    cluster: str | None = None,
    search: Any = "default",
    seed: int = 0,
    n_jobs: int = -1,
    progress: bool | None = None,
    context: Mapping[str, Any] | None = None,
    population: str | None = None,
    calendar: str | None = None,
    estimator: Any = "least_squares",
    by: str | Sequence[str] | None = None,
    draws: int = 50,
    strata: str | Sequence[str] | None = None,
    min_waves: int = 1,
    always: Any = None,
    unit_name: str | None = None,
    design: SurveyDesign | None = None,
) -> Report:
    """Choose the groups, validate, measure poverty dynamics, and write it all to a folder.

    The folder gets `report.html`, which opens with the findings and needs no other file, every
    table as CSV and LaTeX in `tables/`, and every figure in `figures/`. An earlier report there is
    replaced only once the new one is whole, and other files are left alone.

    Parameters
    ----------
    out : str or Path
        The folder.
    groups : int or list of int
        The numbers of groups to choose among, or the one to use.
    weights : str, optional
        Survey weights for the statistics. As in the paper, the fit itself is unweighted.
    line, food_line, fill, scale, population
        As in `poverty_dynamics`.
    by : str or list of str, optional
        Columns by which to compare subgroups, each by itself.
    draws : int
        The bootstrap draws behind the intervals of the poverty figures. They take most of the
        time, and 0 leaves them out.
    strata : str, optional
        The strata within which the sampling units of `cluster` were drawn.
    design : SurveyDesign, optional
        The survey's design, in place of `weights`, `cluster` and `strata`.
    min_waves, always
        As in `restrict`. The report then shows the poverty rate of all rows beside the sample's.
    unit_name : str, optional
        What the shares are of, such as `"persons"`. By default the weights and the id tell.
    cohort : str or list of str, optional
        As in `synthetic_panel`.
    holdout : int
        As in `validate`. With 0, groups are chosen by BIC and validation is in sample only;
        two-wave and balanced panels fall back on that, with a warning.
    figures : {"pdf", "png"}
        The format of the loose figures.
    formula, data, id, time, calendar, estimator
        As in `gfe`.
    vcov, cluster, search, seed, n_jobs, progress, context
        As in `gfe`.

    Returns
    -------
    Report
        The page's path, and the results behind it.

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import report, simulate_panel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data, keys = simulate_panel(1_000), {"id": "hh", "time": "year", "draws": 2}
    ...     report("ihs_exp ~ edu", data, groups=2, line="ihs_line", out=folder, **keys).path.name
    'report.html'
    """
    scope, counts = callers_scope(context), read_counts(groups)
    one_of("figures", figures, ("pdf", "png"))
    if not isinstance(out, str | os.PathLike):
        raise GFEError(f"out must be the name of a folder, but got {out!r}.")
    folder, frame = Path(out).expanduser().resolve(), as_frame(data, Keys.of(id, time).columns)
    check_folder(folder, [PAGE])
    design = replace(
        at_the_door(design, weights=weights, cluster=cluster, strata=strata), weight_fit=False
    )
    weights = design.weights
    model: dict[str, Any] = {"id": id, "time": time, "context": scope, "vcov": vcov, "seed": seed}
    model.update(calendar=calendar, design=design, search=search, n_jobs=n_jobs, progress=progress)
    poverty = {"line": line, "weights": weights, "scale": scale}
    completing = {"fill": fill, "seed": seed, "population": population, **poverty}
    holdout, by = whole_number("holdout", holdout or 0, least=0), _listed(by)
    if draws := whole_number("draws", draws, least=0):
        whole_number("draws", draws, least=2)
    running = {"n_jobs": n_jobs, "progress": progress}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GFEWarning)
        given, lost = None, sum(each["rows"] for each in frame.attrs.get("removed", {}).values())
        if min_waves != 1 or always is not None:
            keys = {name: model[name] for name in ("id", "time", "calendar", "context")}
            given, frame = frame, restrict(frame, min_waves=min_waves, always=always, **keys)
        # One group needs no search, so this fit finds faults in the model at once.
        pooled = gfe(formula, frame, groups=1, **model)
        _check_poverty(estimate_of(pooled).sample, completing, food_line)
        _check_columns(estimate_of(pooled).sample, cohort, by)
        holdout = _usable_holdout(estimate_of(pooled).sample, holdout)
        selection = None
        model.update(estimator=estimator)
        if len(counts) > 1:
            selection = select_groups(formula, frame, groups=counts, holdout=holdout, **model)
        fit = selection.fit if selection else gfe(formula, frame, groups=counts[0], **model)

        checks, dynamics = {}, {}
        for method in dict.fromkeys(["posterior", *PREDICTORS]):  # the default comes first
            check = validate(fit, holdout=holdout, method=method, **poverty)
            found = poverty_dynamics(fit, method=method, food_line=food_line, **completing)
            checks[method], dynamics[method] = _named(check, unit_name), _named(found, unit_name)
        main, own = dynamics["posterior"], panel_of(dynamics["posterior"])
        intervals = evidence.headline_intervals(
            main, by, Plan(draws=draws, design=own.design, n_jobs=n_jobs, progress=progress)
        )
        tested = _named(evidence.backtest_if_possible(fit, **completing, **running), unit_name)
        rates = evidence.rates_by_sample(main, given)
        own_rows = _named(validate(fit, holdout=0, method="plugin", **poverty), unit_name)
        summary = findings.findings_summary(main, intervals)
        opening = [
            findings.findings_chapter(main, intervals, summary),
            trust.trust_chapter(own, rates, checks["posterior"], tested, intervals.draws),
        ]
        rest = [
            *poverty_chapters(dynamics, rates, intervals, lost),
            *subgroup_chapters(main, dynamics["plugin"], intervals),
            chapters.model_chapter(fit, pooled, weights),
            chapters.sample_chapter(fit, dynamics["plugin"], line, weights),
            *([chapters.selection_chapter(selection)] if selection else []),
            Chapter("Checks", {}, guide="These set the model's predictions against the data."),
            chapters.validation_chapter(checks, own_rows),
            chapters.backtest_chapter(tested),
            *([chapters.groups_chapter(fit)] if fit.groups > 1 else []),
            chapters.synthetic_chapter(own, checks, cohort),
        ]
        fit.paths_se()  # the figures are drawn later, too late for their warnings to be listed
    # What is extrapolated has its own sentence, so that kind of warning is left out.
    messages = list(dict.fromkeys(str(w.message) for w in caught if w.category is GFEWarning))
    opening += [trust.warnings_chapter(messages)] if messages else []
    simulated = " (simulated data)" if simulated_note(estimate_of(fit).sample) else ""
    title = f"Poverty dynamics of {outcome_label(estimate_of(fit))}{simulated}"
    for message in messages:
        warn(message)
    write_folder(folder, render(title, [*opening, *rest], figures))
    extras = intervals.overall, intervals.by, None if isinstance(tested, str) else tested, summary
    return Report(folder / PAGE, fit, selection, checks, dynamics, *extras)


def _listed(names: Any) -> list[Any]:
    is_list = pd.api.types.is_list_like(names)
    return list(dict.fromkeys(names)) if is_list else [] if names is None else [names]


def _named(result: Any, noun: str | None) -> Any:
    """The result, with the user's word for what its shares are of."""
    if noun is None or isinstance(result, str):
        return result
    if isinstance(result, Dynamics):
        return Dynamics(replace(panel_of(result), noun=str(noun)))
    return replace(result, _noun=str(noun))


def _check_poverty(sample: Sample, completing: Mapping[str, Any], food_line: Any) -> None:
    """Refuse a misspelt column or rule now, rather than after the search."""
    filler = Filler(sample, completing["fill"], completing["population"])
    weights, inverse = completing["weights"], to_money(completing["scale"], sample)
    line = read_line(sample, completing["line"], weights, inverse)
    Survey.filled(filler, line, weights)
    if food_line is not None:
        lower = read_line(sample, food_line, weights, inverse)
        check_food_line(sample, lower, line_by_row(sample, line))


def _check_columns(sample: Sample, cohort: Any, by: list[str]) -> None:
    for name in _listed(cohort):
        column(sample.data, name, "cohort")
    for name in by:
        if name != "group":
            size = column(sample.data, name, "by").nunique()
            cure = f"Put the values of {name!r} in bands."
            limits.enforce(size, _MOST_CATEGORIES, "the categories of a report's by", cure)


def _usable_holdout(sample: Sample, waves: int) -> int:
    """Two-wave and balanced panels have no holdout to score, but still get their report."""
    if not waves:
        return 0
    panel, split = sample.panel, hold_out(sample, waves)
    if np.diff(panel.starts).max() == waves + 1:
        cause = "leaves one wave per unit"
    elif not np.isin(panel.period[split.held], np.delete(panel.period, split.held)).any():
        cause = "hides whole periods, as all units leave together"
    else:
        return waves
    warn(
        f"holdout={waves} {cause}, so the report uses holdout=0: any choice of groups is by BIC, "
        "and validation is in sample only."
    )
    return 0
