"""The report's chapters on the model and its checks."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from gfe_formula.analysis.descriptives import default_columns, describe_groups, describe_sample
from gfe_formula.analysis.study import Study
from gfe_formula.analysis.trust import whom_validated
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.keys import Keys
from gfe_formula.fit import Fit
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.groups import group_names
from gfe_formula.poverty.checks.comparison import compare_methods
from gfe_formula.poverty.checks.validation import Validation, validate
from gfe_formula.poverty.filling.lines import line_by_row
from gfe_formula.poverty.synthetic import panel as synthetic
from gfe_formula.poverty.tying.benchmark import Benchmark
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.etable.build import regression_table
from gfe_formula.reporting.page import Chapter
from gfe_formula.selection.choice import Selection
from gfe_formula.selection.group_check import check_groups


def sample_chapter(study: Study) -> Chapter:
    sample, given, labels = study.own.sample, study.own.assumptions, study.labels
    outcome = sample.specification.parsed.outcome.name
    used = sample.data.iloc[sample.rows].assign(**{outcome: sample.panel.y})
    statistics = describe_sample(
        used,
        # Only the order matters, and the fit has warned of any guess.
        Keys.of(sample.specification.id, sample.specification.time, "waves"),
        replace(labels, variables={**labels.variables, outcome: outcome_label(study.own.estimate)}),
        study.own.weights,
        [outcome, *(name for name in (given.line, given.food_line) if isinstance(name, str))],
        default_columns(sample),
    )
    summary = replace(statistics.summary(), notes=simulated_note(sample))
    status = partial(study.main.plot, "status", observed=True)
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


def model_chapter(study: Study, fit: Fit, pooled: Fit) -> Chapter:
    sample, labels = study.own.sample, study.labels
    columns = columns_used(sample.specification.parsed.predictors, sample.data.columns)
    regressions = regression_table(
        {"Pooled": pooled, "GFE": fit}, caption="Estimates", labels=labels.for_terms(columns)
    )
    paths = fit.paths().T.set_axis(group_names(fit.groups), axis="columns")
    own = fit.summary()
    summaries = {
        "estimates": replace(own, tables=(regressions, table(paths, "Group paths"))),
        "profiles": describe_groups(fit, labels, study.own.weights).summary(),
    }
    traits = [labels.keys(name) for name in columns]
    guide = (
        f"The model explains {outcome_label(study.own.estimate)}"
        + (f" by {', '.join(traits)}," if traits else ",")
        + f" with {'one group' if fit.groups == 1 else f'{fit.groups} groups'} of {study.units}. "
        "Each path is a group's outcome over time, net of the covariates and effects. The "
        "estimates are associations, and need not be causal."
    )
    return Chapter("Model", summaries, {"Group paths": fit.plot}, guide, unfolded=("Group paths",))


_VERDICTS = {
    "distinct": "The groups look distinct: few units lie between them.",
    "continuum": "The groups look like slices of a continuum, and not like kinds of unit.",
    "cannot tell": "The data cannot tell whether the groups are kinds of unit.",
}


def groups_chapter(fit: Fit) -> Chapter:
    title, check = "Are the groups real?", check_groups(fit)
    guide = _VERDICTS[check.verdict]
    if check.verdict != "distinct":
        guide += " The poverty figures do not need them to be distinct."
    figures = {"Held-out error by period": check.plot}
    return Chapter(title, {"groups": check.summary()}, figures, guide, is_section=True)


def backtest_chapter(study: Study) -> Chapter:
    if isinstance(found := study.backtest, str):
        return Chapter.left_out("Backtest", found)
    guide = (
        "Units with long histories were cut to short ones, and the model fitted again. The closer "
        "a method's line lies to the truth, the more its long-run figures can be trusted."
    )
    if (
        isinstance(benchmark := study.own.assumptions.benchmark, Benchmark)
        and benchmark.is_official
    ):
        guide += " Official rates do not describe these units, so they are tied to their own rates."
    figures = {"True and estimated periods in poverty": found.plot}
    summaries = {"backtest": found.summary()}
    return Chapter("Backtest", summaries, figures, guide, unfolded=(*figures,), is_section=True)


def _validated(study: Study) -> dict[str, Validation]:
    return {method: each for method, each in study.checks.items() if not isinstance(each, str)}


def validation_chapter(study: Study, fit: Fit) -> Chapter:
    if isinstance(posterior := study.checks["posterior"], str):
        return Chapter.left_out("Validation", posterior)
    own, checks = study.own, _validated(study)
    plugin, given = checks.get("plugin"), own.assumptions
    own_rows = validate(
        fit, holdout=0, method="plugin", line=given.line, weights=own.weights, scale=given.scale
    )
    own_rows = replace(own_rows, _noun=own.noun)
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
        summary = check.summary()
        title = f"{summary.title}, {readable(method).lower()}"
        summaries[f"validation-{method}"] = replace(summary, title=title)
    guide = (
        "Predictions of single waves are set against what happened. If the chances are sound, the "
        f"calibration curve follows the diagonal. {whom_validated(study, posterior)}"
    )
    for method, reason in study.checks.items():
        if isinstance(reason, str):
            guide += f" {readable(method)} is left out. {reason}"
    return Chapter(
        "Validation", summaries, figures, guide, unfolded=("Calibration",), is_section=True
    )


def synthetic_chapter(study: Study, cohort: Any) -> Chapter:
    own, checks = study.own, _validated(study)
    sample = synthetic.traits_only(own.sample, own.sample, own.weights)
    lines = line_by_row(sample, own.line)
    result, _ = synthetic.from_sample(sample, lines, cohort=cohort, linked=True)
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
