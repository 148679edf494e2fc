"""The report's chapters on the model and its checks."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from gfe_formula.analysis.descriptives import default_columns, profile_groups, summary_statistics
from gfe_formula.errors import GFEError
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.groups import group_names
from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.comparison import compare_methods
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.lines import line_by_row
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.synthetic import panel as synthetic
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.etable.build import regression_table
from gfe_formula.reporting.page import Chapter
from gfe_formula.selection.choice import Selection
from gfe_formula.selection.group_check import check_groups


def sample_chapter(fit: Fit, dynamics: Dynamics, line: Any, weights: str | None) -> Chapter:
    sample = estimate_of(fit).sample
    specification, outcome = sample.specification, sample.specification.parsed.outcome.name
    used = sample.data.iloc[sample.rows].assign(**{outcome: sample.panel.y})
    statistics = summary_statistics(
        used,
        [
            outcome,
            *(
                name
                for name in (line, panel_of(dynamics).assumptions.food_line)
                if isinstance(name, str)
            ),
        ],
        id=specification.id,
        time=specification.time,
        calendar="waves",  # only the order matters, and the fit has warned of any guess
        weights=weights,
        baseline=default_columns(sample),
    )
    summary = replace(statistics.summary(), notes=simulated_note(estimate_of(fit).sample))
    status = partial(dynamics.plot, "status", observed=True)
    guide = "These describe the rows that the model was fitted on."
    figures = {"Observed poverty status": status}
    return Chapter("Sample", {"sample": summary}, figures, guide, is_section=True)


def selection_chapter(selection: Selection) -> Chapter:
    figures: dict[str, Any] = {
        "Fit by number of groups": selection.plot,
        "The best candidates, searched again": partial(selection.plot, kind="second"),
    }
    guide = (
        f"Of {len(selection.table)} numbers of groups, {selection.best} did best. Lower is better "
        "in each figure, and where a curve is flat the choice matters little."
    )
    summaries = {"selection": selection.summary()}
    return Chapter("Number of groups", summaries, figures, guide, is_section=True)


def model_chapter(fit: Fit, pooled: Fit, weights: str | None) -> Chapter:
    regressions = regression_table({"Pooled": pooled, "GFE": fit}, caption="Estimates")
    paths = fit.paths().T.set_axis(group_names(fit.groups), axis="columns")
    own = fit.summary()
    summaries = {
        "estimates": replace(own, tables=(regressions, table(paths, "Group paths"))),
        "profiles": profile_groups(fit, weights=weights).summary(),
    }
    guide = (
        f"The model is {fit.formula}, and its number of groups is {fit.groups}. Each path is "
        "a group's outcome over time, net of the covariates and effects. The estimates are "
        "associations, and need not be causal."
    )
    return Chapter("Model", summaries, {"Group paths": fit.plot}, guide, unfolded=("Group paths",))


def groups_chapter(fit: Fit) -> Chapter:
    title = "Are the groups real?"
    try:
        check = check_groups(fit)
    except GFEError as error:  # too short a panel should not cost the user the whole report
        return _not_run(title, error)
    guide = (
        "The groups look distinct: they capture more than lasting differences between units would."
        if check.verdict == "distinct"
        else "The groups look like slices of a continuum, so do not read them as kinds of unit. "
        "The poverty figures do not need them to be distinct."
    )
    figures = {"Held-out error by period": check.plot}
    return Chapter(title, {"groups": check.summary()}, figures, guide, is_section=True)


def _not_run(title: str, reason: object) -> Chapter:
    return Chapter(title, {}, guide=f"This was not run. {reason}", is_section=True)


def backtest_chapter(found: Backtest | str) -> Chapter:
    if isinstance(found, str):
        return _not_run("Backtest", found)
    guide = (
        "Units with long histories were cut to short ones, and the model fitted again. The closer "
        "a method's line lies to the truth, the more its long-run figures can be trusted."
    )
    figures = {"True and estimated periods in poverty": found.plot}
    summaries = {"backtest": found.summary()}
    return Chapter("Backtest", summaries, figures, guide, unfolded=(*figures,), is_section=True)


def validation_chapter(checks: Mapping[str, Validation], own_rows: Validation) -> Chapter:
    posterior, plugin = checks["posterior"], checks["plugin"]
    both = partial(posterior.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Actual and predicted poverty rates": partial(both, "rates"),
        "Actual and predicted transitions": partial(both, "transitions"),
        "Calibration": partial(posterior.plot, "calibration"),
        "In-sample poverty rates, plug-in": partial(own_rows.plot, "rates"),
        "In-sample transitions, plug-in": partial(own_rows.plot, "transitions"),
    }
    summaries = {}
    for method, check in checks.items():
        own = check.summary()
        title = f"{own.title}, {readable(method).lower()}"
        summaries[f"validation-{method}"] = replace(own, title=title)
    guide = (
        "Predictions of single waves are set against what happened. If the chances are sound, the "
        "calibration curve follows the diagonal."
    )
    return Chapter(
        "Validation", summaries, figures, guide, unfolded=("Calibration",), is_section=True
    )


def synthetic_chapter(
    own: CompletedPanel, checks: Mapping[str, Validation], cohort: Any
) -> Chapter:
    whole, line = own.sample, own.line
    sample = synthetic.traits_only(whole, whole, own.weights)
    try:
        result, _ = synthetic.from_sample(
            sample, line_by_row(sample, line), cohort=cohort, linked=True
        )
    except GFEError as error:  # a thin period should not cost the user the whole report
        return _not_run("Synthetic panel", error)
    methods = {f"GFE one-step, {readable(m).lower()}": check for m, check in checks.items()}
    comparison = compare_methods({**methods, "Synthetic panel": result})
    return Chapter(
        "Synthetic panel",
        {"synthetic": result.summary(), "comparison": comparison.summary()},
        {
            "Synthetic-panel transitions": replace(result, _noun=own.noun).plot,
            "Errors by method": comparison.plot,
        },
        "The usual alternative treats each period as a cross-section. Both methods are scored on "
        "moves into and out of poverty, and smaller errors are better.",
        is_section=True,
    )
