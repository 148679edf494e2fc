"""The paper's whole analysis in one call."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.descriptives import default_columns, profile_groups, summary_statistics
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.frames import as_frame
from gfe_formula.data.labels import column
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, GFEWarning, one_of, warn, whole_number
from gfe_formula.fit import Fit
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.groups import group_names
from gfe_formula.model import gfe
from gfe_formula.poverty.checks.comparison import compare_methods
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_food_line, line_by_row
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.predictor import METHODS
from gfe_formula.poverty.measures.depth import to_money
from gfe_formula.poverty.measures.display import extrapolation, long_run
from gfe_formula.poverty.measures.dynamics import Dynamics, poverty_dynamics
from gfe_formula.poverty.synthetic import panel as synthetic
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.etable.build import regression_table
from gfe_formula.reporting.folder import check_folder, write_folder
from gfe_formula.reporting.page import PAGE, Chapter, render
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection.choice import Selection, read_counts, select_groups
from gfe_formula.selection.holdout import hold_out


@dataclass(frozen=True, eq=False, repr=False)
class Report:
    """The result of `report`.

    Attributes
    ----------
    path : Path
        The HTML page.
    fit : Fit
    selection : Selection or None
        None if one number of groups was given.
    validation, dynamics : dict
        The results of `validate` and `poverty_dynamics`, by method.

    Examples
    --------
    See `report`.
    """

    path: Path
    fit: Fit
    selection: Selection | None
    validation: Mapping[str, Validation]
    dynamics: Mapping[str, Dynamics]

    def summary(self) -> Summary:
        """The regression table, and long-run poverty by each method."""
        fitted = self.fit.summary()
        return replace(fitted, tables=(*fitted.tables, _headline(self.dynamics)))

    def __repr__(self) -> str:
        return f"<Report at {str(self.path)!r}. See summary().>"


def report(
    formula: str,
    data: Any,
    *,
    id: str,
    time: str,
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
) -> Report:
    """Choose the groups, validate, measure poverty dynamics, and write it all to a folder.

    The folder gets `report.html`, which needs no other file, every table as CSV and LaTeX in
    `tables/`, and every figure in `figures/`. An earlier report there is replaced only once
    the new one is whole, and other files are left alone.

    Parameters
    ----------
    out : str or Path
        The folder.
    groups : int or list of int
        The numbers of groups to choose among, or the one to use.
    weights : str, optional
        Survey weights for the statistics. As in the paper, the fit itself is unweighted.
    line, food_line, fill, scale
        As in `poverty_dynamics`.
    cohort : str or list of str, optional
        As in `synthetic_panel`.
    holdout : int
        As in `validate`. With 0, groups are chosen by BIC and validation is in sample only;
        two-wave and balanced panels fall back on that, with a warning.
    figures : {"pdf", "png"}
        The format of the loose figures.
    formula, data, id, time, vcov, cluster, search, seed, n_jobs, progress, context
        As in `gfe`.

    Returns
    -------
    Report

    Examples
    --------
    >>> import tempfile
    >>> from gfe_formula import report, simulate_panel
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     data, keys = simulate_panel(1_500), {"id": "hh", "time": "year"}
    ...     report("ihs_exp ~ edu", data, groups=2, line="ihs_line", out=folder, **keys).path.name
    'report.html'
    """
    scope, counts = callers_scope(context), read_counts(groups)
    one_of("figures", figures, ("pdf", "png"))
    if not isinstance(out, str | os.PathLike):
        raise GFEError(f"out must be the name of a folder, but got {out!r}.")
    folder, frame = Path(out).expanduser().resolve(), as_frame(data, (id, time))
    check_folder(folder, [PAGE])
    model: dict[str, Any] = {"id": id, "time": time, "context": scope, "vcov": vcov, "seed": seed}
    model.update(cluster=cluster, search=search, n_jobs=n_jobs, progress=progress)
    poverty = {"line": line, "weights": weights}
    completing = {"fill": fill, "food_line": food_line, "scale": scale, "seed": seed, **poverty}
    holdout = whole_number("holdout", holdout or 0, least=0)

    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GFEWarning)
        # One group needs no search, so this fit finds faults in the model at once.
        pooled = gfe(formula, frame, groups=1, **model)
        _check_arguments(pooled._estimate.sample, completing, cohort)
        holdout = _usable_holdout(pooled._estimate.sample, holdout)
        selection = None
        if len(counts) > 1:
            selection = select_groups(formula, frame, groups=counts, holdout=holdout, **model)
        fit = selection.fit if selection else gfe(formula, frame, groups=counts[0], **model)
        checks = {m: validate(fit, holdout=holdout, method=m, **poverty) for m in METHODS}
        dynamics = {m: poverty_dynamics(fit, method=m, **completing) for m in METHODS}
        chapters = [
            _sample(fit, dynamics["plugin"], line, weights),
            *([_selection(selection)] if selection else []),
            _model(fit, pooled, weights),
            _validation(checks, validate(fit, holdout=0, method="plugin", **poverty)),
            _synthetic(fit, checks, line, weights, cohort),
            _dynamics(dynamics),
        ]
        fit.paths_se()  # the figures are drawn later, too late for their warnings to be listed
    messages = list(dict.fromkeys(str(w.message) for w in caught if w.category is GFEWarning))
    if messages:
        chapters.insert(0, Chapter("Warnings", {"warnings": Summary("", notes=tuple(messages))}))
    simulated = " (simulated data)" if simulated_note(fit._estimate) else ""
    title = f"Poverty dynamics of {outcome_label(fit._estimate)}{simulated}"
    for message in messages:
        warn(message)
    write_folder(folder, render(title, chapters, figures))
    return Report(folder / PAGE, fit, selection, checks, dynamics)


def _check_arguments(sample: Sample, completing: Mapping[str, Any], cohort: Any) -> None:
    """Refuse a misspelt column or rule now, rather than after the search."""
    completion = Completion(sample, completing["fill"])
    Observed.of(completion, completing["line"], completing["weights"])
    to_money(completing["scale"], "")
    if completing["food_line"] is not None:
        check_food_line(sample, completing["food_line"], line_by_row(sample, completing["line"]))
    for name in [cohort] if isinstance(cohort, str) else cohort or ():
        column(sample.data, name, "cohort")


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


def _sample(fit: Fit, dynamics: Dynamics, line: Any, weights: str | None) -> Chapter:
    sample = fit._estimate.sample
    specification, outcome = sample.specification, sample.specification.parsed.outcome.name
    used = sample.data.iloc[sample.rows].assign(**{outcome: sample.panel.y})
    statistics = summary_statistics(
        used,
        [outcome, *(name for name in (line, dynamics._food_line) if isinstance(name, str))],
        id=specification.id,
        time=specification.time,
        weights=weights,
        baseline=default_columns(sample),
    )
    summary = replace(statistics.summary(), notes=simulated_note(fit._estimate))
    status = partial(dynamics.plot, "status", observed=True)
    return Chapter("Sample", {"sample": summary}, {"Observed poverty status": status})


def _selection(selection: Selection) -> Chapter:
    figures: dict[str, Any] = {
        "Fit by number of groups": selection.plot,
        "The best candidates, searched again": partial(selection.plot, kind="second"),
    }
    return Chapter("Number of groups", {"selection": selection.summary()}, figures)


def _model(fit: Fit, pooled: Fit, weights: str | None) -> Chapter:
    regressions = regression_table({"Pooled": pooled, "GFE": fit}, caption="Estimates")
    paths = fit.paths().T.set_axis(group_names(fit.groups), axis="columns")
    own = fit.summary()
    summaries = {
        "estimates": replace(own, tables=(regressions, table(paths, "Group paths"))),
        "profiles": profile_groups(fit, weights=weights).summary(),
    }
    return Chapter("Model", summaries, {"Group paths": fit.plot})


def _validation(checks: Mapping[str, Validation], own_rows: Validation) -> Chapter:
    posterior, plugin = checks["posterior"], checks["plugin"]
    both = partial(posterior.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Actual and predicted poverty rates": partial(both, "rates"),
        "Actual and predicted transitions": partial(both, "transitions"),
        "Calibration": partial(posterior.plot, "calibration"),
        "In-sample poverty rates, plug-in": partial(own_rows.plot, "rates"),
        "In-sample transitions, plug-in": partial(own_rows.plot, "transitions"),
    }
    summaries = {f"validation-{method}": check.summary() for method, check in checks.items()}
    return Chapter("Validation", summaries, figures)


def _synthetic(
    fit: Fit, checks: Mapping[str, Validation], line: Any, weights: str | None, cohort: Any
) -> Chapter:
    sample = synthetic.traits_only(fit._estimate.sample, fit._estimate.sample, weights)
    try:
        gap = sample.calendar.shortest_gap()
        result = synthetic.from_sample(sample, line_by_row(sample, line), cohort, None, gap, True)
    except GFEError as error:  # a thin period should not cost the user the whole report
        return Chapter("Synthetic panel", {"synthetic": Summary("Not run", notes=(str(error),))})
    methods = {f"GFE one-step, {readable(m).lower()}": check for m, check in checks.items()}
    comparison = compare_methods({**methods, "Synthetic panel": result})
    return Chapter(
        "Synthetic panel",
        {"synthetic": result.summary(), "comparison": comparison.summary()},
        {"Synthetic-panel transitions": result.plot, "Errors by method": comparison.plot},
    )


def _headline(dynamics: Mapping[str, Dynamics]) -> Table:
    shares = pd.DataFrame({method: long_run(each) for method, each in dynamics.items()})
    notes = extrapolation(dynamics["posterior"]._fit._estimate)
    return table(shares, "Long-run poverty by method", percent=True, notes=notes)


def _transitions(dynamics: Dynamics) -> Table:
    """Over one survey gap, and from the first period to the last."""
    calendar = dynamics._calendar
    horizons = sorted({calendar.shortest_gap(), int(np.ptp(calendar.positions))})
    shares = pd.concat({h: dynamics.transitions(h) for h in horizons}, names=["Horizon"])
    return table(shares, "Transitions", percent=True)


def _depth(dynamics: Dynamics) -> list[Table]:
    """Gaps are left out where the outcome cannot be turned back into money."""
    names = ["headcount"] if dynamics._inverse is None else ["headcount", "gap", "severity"]
    foster = pd.DataFrame({name: dynamics.foster(alpha) for alpha, name in enumerate(names)})
    tables = [table(foster.rename(readable), "Foster measures", percent=True)]
    if len(names) > 1:
        fgt = pd.DataFrame({name: dynamics.fgt(alpha) for alpha, name in enumerate(names)})
        tables.append(table(fgt, "Depth of poverty", percent=True))
    return tables


def _long_run(dynamics: Mapping[str, Dynamics]) -> Summary:
    main = dynamics["posterior"]
    counts = pd.DataFrame({method: each.periods_poor() for method, each in dynamics.items()})
    by_group = main.rates("group").set_axis(group_names(main._fit.groups), axis="columns")
    tables = (
        _headline(dynamics),
        table(counts.rename_axis("Periods poor"), "Periods in poverty", percent=True),
        table(by_group, "Poverty rates by group", percent=True),
        _transitions(main),
        table(main.spells().rename_axis("Length"), "Spells", percent=["complete", "censored"]),
        *_depth(main),
    )
    notes = (*simulated_note(main._fit._estimate), "Posterior estimates, unless marked plug-in.")
    return Summary("Long-run measures", (), tables, notes)


def _dynamics(dynamics: Mapping[str, Dynamics]) -> Chapter:
    posterior, plugin = dynamics["posterior"], dynamics["plugin"]
    both = partial(posterior.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Distribution of periods in poverty": partial(both, "periods_poor"),
        "Observed poverty rates by group": partial(posterior.plot, "groups", observed=True),
        "Mean completed welfare by group": partial(both, "welfare"),
    }
    summaries = {"long-run": _long_run(dynamics), "dynamics": posterior.summary()}
    return Chapter("Poverty dynamics", summaries, figures)
