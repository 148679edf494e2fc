"""The chapters of the report: which tables and figures each result contributes."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.descriptives import default_columns, profile_groups, summary_statistics
from gfe_formula.errors import GFEError
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.groups import group_names
from gfe_formula.poverty.checks.comparison import compare_methods
from gfe_formula.poverty.checks.groups import check_groups
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.completion.lines import line_by_row
from gfe_formula.poverty.measures.completed_panel import ingredients_of
from gfe_formula.poverty.measures.display import extrapolation, long_run
from gfe_formula.poverty.measures.dynamics import Dynamics
from gfe_formula.poverty.synthetic import panel as synthetic
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.etable.build import regression_table
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection.choice import Selection


def sample_chapter(fit: Fit, dynamics: Dynamics, line: Any, weights: str | None) -> Chapter:
    sample = estimate_of(fit).sample
    specification, outcome = sample.specification, sample.specification.parsed.outcome.name
    used = sample.data.iloc[sample.rows].assign(**{outcome: sample.panel.y})
    statistics = summary_statistics(
        used,
        [
            outcome,
            *(name for name in (line, ingredients_of(dynamics).food_line) if isinstance(name, str)),
        ],
        id=specification.id,
        time=specification.time,
        calendar="waves",  # only the order matters, and the fit has warned of any guess
        weights=weights,
        baseline=default_columns(sample),
    )
    summary = replace(statistics.summary(), notes=simulated_note(estimate_of(fit).sample))
    status = partial(dynamics.plot, "status", observed=True)
    return Chapter("Sample", {"sample": summary}, {"Observed poverty status": status})


def selection_chapter(selection: Selection) -> Chapter:
    figures: dict[str, Any] = {
        "Fit by number of groups": selection.plot,
        "The best candidates, searched again": partial(selection.plot, kind="second"),
    }
    return Chapter("Number of groups", {"selection": selection.summary()}, figures)


def model_chapter(fit: Fit, pooled: Fit, weights: str | None) -> Chapter:
    regressions = regression_table({"Pooled": pooled, "GFE": fit}, caption="Estimates")
    paths = fit.paths().T.set_axis(group_names(fit.groups), axis="columns")
    own = fit.summary()
    summaries = {
        "estimates": replace(own, tables=(regressions, table(paths, "Group paths"))),
        "profiles": profile_groups(fit, weights=weights).summary(),
    }
    return Chapter("Model", summaries, {"Group paths": fit.plot})


def groups_chapter(fit: Fit) -> Chapter:
    title = "Are the groups real?"
    try:
        check = check_groups(fit)
    except GFEError as error:  # too short a panel should not cost the user the whole report
        return Chapter(title, {"groups": Summary("Not run", notes=(str(error),))})
    return Chapter(title, {"groups": check.summary()}, {"Held-out error by period": check.plot})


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
    summaries = {f"validation-{method}": check.summary() for method, check in checks.items()}
    return Chapter("Validation", summaries, figures)


def synthetic_chapter(
    fit: Fit, checks: Mapping[str, Validation], line: Any, weights: str | None, cohort: Any
) -> Chapter:
    whole = estimate_of(fit).sample
    sample = synthetic.traits_only(whole, whole, weights)
    try:
        result, _ = synthetic.from_sample(
            sample, line_by_row(sample, line), cohort, None, None, True
        )
    except GFEError as error:  # a thin period should not cost the user the whole report
        return Chapter("Synthetic panel", {"synthetic": Summary("Not run", notes=(str(error),))})
    methods = {f"GFE one-step, {readable(m).lower()}": check for m, check in checks.items()}
    comparison = compare_methods({**methods, "Synthetic panel": result})
    return Chapter(
        "Synthetic panel",
        {"synthetic": result.summary(), "comparison": comparison.summary()},
        {"Synthetic-panel transitions": result.plot, "Errors by method": comparison.plot},
    )


def headline(dynamics: Mapping[str, Dynamics]) -> Table:
    shares = pd.DataFrame({method: long_run(each) for method, each in dynamics.items()})
    notes = extrapolation(ingredients_of(dynamics["posterior"]).estimate)
    return table(shares, "Long-run poverty by method", percent=True, notes=notes)


def _transitions(dynamics: Dynamics) -> Table:
    """From each wave to the next, and from the first to the last."""
    positions = ingredients_of(dynamics).estimate.sample.calendar.positions
    shares, gaps = dynamics.transitions().drop(columns="gap", errors="ignore"), np.diff(positions)
    if len(gaps) > 1:
        shares = pd.concat([shares, dynamics.transitions(int(gaps.sum()))])
        gaps = np.append(gaps, gaps.sum())
    shares = shares.set_index([pd.Index(gaps, name="Horizon"), shares.index])
    return table(shares, "Transitions", percent=True)


def _depth(dynamics: Dynamics) -> list[Table]:
    """Gaps are left out where the outcome cannot be turned back into money."""
    names = (
        ["headcount"]
        if ingredients_of(dynamics).inverse is None
        else ["headcount", "gap", "severity"]
    )
    foster = pd.DataFrame({name: dynamics.foster(alpha) for alpha, name in enumerate(names)})
    tables = [table(foster.rename(readable), "Foster measures", percent=True)]
    if len(names) > 1:
        fgt = pd.DataFrame({name: dynamics.fgt(alpha) for alpha, name in enumerate(names)})
        tables.append(table(fgt, "Depth of poverty", percent=True))
    return tables


def _long_run(dynamics: Mapping[str, Dynamics]) -> Summary:
    main = dynamics["posterior"]
    own = ingredients_of(main)
    counts = pd.DataFrame({method: each.periods_poor() for method, each in dynamics.items()})
    by_group = main.rates("group").set_axis(group_names(own.fit.groups), axis="columns")
    tables = (
        headline(dynamics),
        table(counts.rename_axis("Periods poor"), "Periods in poverty", percent=True),
        table(by_group, "Poverty rates by group", percent=True),
        _transitions(main),
        table(main.spells().rename_axis("Length"), "Spells", percent=["complete", "censored"]),
        *_depth(main),
    )
    notes = (*simulated_note(own.estimate.sample), "Posterior estimates, unless marked plug-in.")
    return Summary("Long-run measures", (), tables, notes)


def dynamics_chapter(dynamics: Mapping[str, Dynamics]) -> Chapter:
    posterior, plugin = dynamics["posterior"], dynamics["plugin"]
    both = partial(posterior.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Distribution of periods in poverty": partial(both, "periods_poor"),
        "Observed poverty rates by group": partial(posterior.plot, "groups", observed=True),
        "Mean completed welfare by group": partial(both, "welfare"),
    }
    summaries = {"long-run": _long_run(dynamics), "dynamics": posterior.summary()}
    return Chapter("Poverty dynamics", summaries, figures)
