"""The paper's whole analysis in one call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from gfe_formula.analysis import checking, contents, evidence, findings, trust
from gfe_formula.analysis.labels import Labels
from gfe_formula.analysis.poverty import headline
from gfe_formula.analysis.study import Study
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import Keys
from gfe_formula.data.restrict import restrict
from gfe_formula.data.survey_design import SurveyDesign, at_the_door
from gfe_formula.errors import GFEWarning, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.snapshots import Result
from gfe_formula.model import gfe
from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.completed.building import read_error
from gfe_formula.poverty.dynamics import poverty_dynamics
from gfe_formula.poverty.intervals.plan import Plan
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.results.sensitivity import Sensitivity
from gfe_formula.poverty.tying.benchmark import Benchmark, read_benchmark
from gfe_formula.predictors.registry import PREDICTORS
from gfe_formula.reporting.attempts import attempt
from gfe_formula.reporting.folder import write_folder
from gfe_formula.reporting.page import PAGE, render
from gfe_formula.reporting.summary import Summary
from gfe_formula.selection.choice import Selection, read_counts, select_groups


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
        The results of `validate` and `poverty_dynamics`, by method. A validation that the data do
        not allow is absent.
    intervals : DataFrame
        The headline measures, as `Dynamics.intervals` gives them.
    subgroups : dict
        The same for each column of `by`, with the differences between its categories.
    changes : DataFrame
        Their changes between neighbouring periods and from the first to the last, from the same
        draws, in rows whose period reads `"2016 - 2015"`.
    backtest : Backtest or None
        None if the data allow none, and the page then says why.
    retention : Retention or None
        Who stayed in the sample and who left, or None likewise.
    sensitivity : Sensitivity or None
        The headline figures under other assumptions, or None likewise.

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
    changes: pd.DataFrame
    retention: Retention | None
    sensitivity: Sensitivity | None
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
    benchmark: str | Benchmark | None = "auto",
    measurement_error: float | None = None,
    labels: Mapping[str, str | Mapping[Any, str]] | bool | None = None,
) -> Report:
    """Choose the groups, validate, measure poverty dynamics, and write it all to a folder.

    The folder gets `report.html`, which opens with the findings and needs no other file, every
    table as CSV and LaTeX in `tables/`, and every figure in `figures/`. An earlier report there is
    replaced only once the new one is whole, and other files are left alone. A part that the data
    do not allow gives way to its reason.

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
    benchmark, measurement_error
        The same, for the findings. The plug-in rule beside them stays the paper's. The backtest is
        tied to its own rates in place of official ones, and no check takes the error out.
    labels : dict or False, optional
        Words for columns, for expressions such as `"log(pcexp)"`, and for values, as in
        `{"sex": "Sex of head", "sex = 1": "Man"}` or `{"sex": {1: "Man", 2: "Woman"}}`. They
        override the data's own variable and value labels, which False turns off.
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
    >>> from gfe_formula import report, simulate_panel
    >>> data, labels = simulate_panel(500), {"urban": {0: "Countryside", 1: "Town"}}
    >>> model = {"groups": 2, "id": "hh", "time": "year", "line": "ihs_line"}
    >>> options = {"by": "urban", "labels": labels, "draws": 2, "out": "results"}
    >>> report("ihs_exp ~ edu", data, **model, **options).path.name  # doctest: +SKIP
    'report.html'
    """
    scope, counts = callers_scope(context), read_counts(groups)
    folder = checking.writable_folder(out, one_of("figures", figures, ("pdf", "png")))
    keys = Keys.of(id, time)
    design = replace(
        at_the_door(design, weights=weights, cluster=cluster, strata=strata), weight_fit=False
    )
    frame = as_frame(data, keys.columns)
    used = (formula, line, food_line, population, design.weights, design.domain)
    words = Labels.of(frame, labels, used, keys.time_columns)
    frame = words.attach(frame)
    model: dict[str, Any] = {"id": id, "time": time, "context": scope, "vcov": vcov, "seed": seed}
    model.update(calendar=calendar, design=design, search=search, n_jobs=n_jobs, progress=progress)
    poverty = {"line": line, "weights": design.weights, "scale": scale}
    completing = {"fill": fill, "seed": seed, "population": population, **poverty}
    assumed: dict[str, Any] = {
        "benchmark": read_benchmark(benchmark),
        "measurement_error": read_error(measurement_error),
    }
    holdout, by = whole_number("holdout", holdout or 0, least=0), checking.listed(by)
    if draws := whole_number("draws", draws, least=0):
        whole_number("draws", draws, least=2)
    running: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress}

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GFEWarning)
        given, lost = None, sum(each["rows"] for each in frame.attrs.get("removed", {}).values())
        if min_waves != 1 or always is not None:
            reading = {name: model[name] for name in ("id", "time", "calendar", "context")}
            given, frame = frame, restrict(frame, min_waves=min_waves, always=always, **reading)
        # One group needs no search, so this fit finds faults in the model at once.
        pooled = gfe(formula, frame, groups=1, **model)
        checking.check_columns(estimate_of(pooled).sample, cohort, by)
        checking.check_poverty(pooled, completing, food_line, assumed)
        holdout = checking.usable_holdout(estimate_of(pooled).sample, holdout)
        selection = None
        model.update(estimator=estimator)
        if len(counts) > 1:
            selection = select_groups(formula, frame, groups=counts, holdout=holdout, **model)
        fit = selection.fit if selection else gfe(formula, frame, groups=counts[0], **model)

        dynamics = _completed(fit, assumed, unit_name, food_line=food_line, **completing)
        main = dynamics["posterior"]
        plan = Plan(draws=draws, design=panel_of(main).design, **running)
        tested = evidence.backtest_if_possible(fit, assumed["benchmark"], **completing, **running)
        study = Study(
            dynamics=dynamics,
            checks=_validated(fit, dynamics, unit_name, holdout=holdout, **poverty),
            holdout=holdout,
            intervals=evidence.headline_intervals(main, by, plan),
            rates=evidence.rates_by_sample(main, given),
            backtest=_named(tested, unit_name),
            retention=evidence.retention_if_possible(main),
            sensitivity=attempt("the sensitivity", main.sensitivity),
            labels=words,
        )
        summary = findings.findings_summary(study)
        first = contents.labelled(findings.findings_chapter(study, summary), study)
        opening = [first, trust.trust_chapter(study)]
        rest = contents.later_chapters(study, fit, pooled, selection, cohort, lost)
        # The figures are drawn later, too late for their warnings to be listed.
        attempt("the bands around the paths", fit.paths_se)
    # What is extrapolated has its own sentence, so that kind of warning is left out.
    messages = list(dict.fromkeys(str(w.message) for w in caught if w.category is GFEWarning))
    opening += [trust.warnings_chapter(messages)] if messages else []
    for message in messages:
        warn(message)
    write_folder(folder, render(_title(study), [*opening, *rest], figures))
    return Report(
        path=folder / PAGE,
        fit=fit,
        selection=selection,
        validation={k: each for k, each in study.checks.items() if not isinstance(each, str)},
        dynamics=dynamics,
        intervals=study.intervals.overall,
        subgroups=study.intervals.by,
        backtest=_or_none(study.backtest),
        changes=study.intervals.changes,
        retention=_or_none(study.retention),
        sensitivity=_or_none(study.sensitivity),
        _findings=summary,
    )


def _completed(
    fit: Fit, assumed: Mapping[str, Any], noun: str | None, **options: Any
) -> dict[str, Dynamics]:
    """By method, the default first. The paper's rule takes no benchmark and no error."""
    found = {"posterior": poverty_dynamics(fit, **assumed, **options)}
    with warnings.catch_warnings():
        # That the paper's rule leaves the survey's rates is no fault of the findings.
        warnings.filterwarnings("ignore", 'With method="plugin"', GFEWarning)
        for method, rule in PREDICTORS.items():
            if method not in found:
                benchmark = assumed["benchmark"] if rule.has_shocks else "auto"
                found[method] = poverty_dynamics(fit, method=method, benchmark=benchmark, **options)
    return {method: _named(each, noun) for method, each in found.items()}


def _validated(
    fit: Fit, methods: Iterable[str], noun: str | None, **options: Any
) -> dict[str, Validation | str]:
    checks = {method: partial(validate, fit, method=method, **options) for method in methods}
    return {k: _named(attempt("a validation", each), noun) for k, each in checks.items()}


def _title(study: Study) -> str:
    sample = study.own.sample
    outcome = study.labels.subject(sample.specification.parsed.outcome.name)
    return f"Poverty dynamics of {outcome}{' (simulated data)' if simulated_note(sample) else ''}"


def _or_none(result: Any) -> Any:
    return None if isinstance(result, str) else result


def _named(result: Any, noun: str | None) -> Any:
    """The result, with the user's word for what its shares are of."""
    if noun is None or isinstance(result, str):
        return result
    if isinstance(result, Dynamics):
        return Dynamics(replace(panel_of(result), noun=str(noun)))
    return replace(result, _noun=str(noun))
