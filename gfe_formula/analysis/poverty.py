"""The report's chapter on poverty."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.evidence import Intervals
from gfe_formula.analysis.relabel import with_rows_named
from gfe_formula.analysis.study import Study
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.groups import group_names
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.results.display import extrapolation, long_run
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.wording import readable, table
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def headline(dynamics: Mapping[str, Dynamics]) -> Table:
    shares = pd.DataFrame({method: long_run(panel_of(each)) for method, each in dynamics.items()})
    notes = extrapolation(panel_of(dynamics["posterior"]))
    return table(shares, "Long-run poverty by method", percent=True, notes=notes)


def _transitions(dynamics: Dynamics) -> Table:
    """From each wave to the next, and from the first to the last."""
    positions = panel_of(dynamics).sample.calendar.positions
    shares, gaps = dynamics.transitions().drop(columns="gap", errors="ignore"), np.diff(positions)
    if len(gaps) > 1:
        shares = pd.concat([shares, dynamics.transitions(int(gaps.sum()))])
        gaps = np.append(gaps, gaps.sum())
    shares = shares.set_index([pd.Index(gaps, name="Horizon"), shares.index])
    return table(shares, "Transitions", percent=True)


def _depth(dynamics: Dynamics) -> list[Table]:
    """Gaps are left out where the outcome cannot be turned back into money."""
    names = (
        ["headcount"] if panel_of(dynamics).inverse is None else ["headcount", "gap", "severity"]
    )
    foster = pd.DataFrame({name: dynamics.foster(alpha) for alpha, name in enumerate(names)})
    tables = [table(foster.rename(readable), "Foster measures", percent=True)]
    if len(names) > 1:
        fgt = pd.DataFrame({name: dynamics.fgt(alpha) for alpha, name in enumerate(names)})
        tables.append(table(fgt, "Depth of poverty", percent=True))
        methods = {"Jalan and Ravallion": "jalan_ravallion", "Duclos, Araar and Giles": "duclos"}
        parts = pd.DataFrame({name: dynamics.decompose(each) for name, each in methods.items()}).T
        notes = ["Both use the squared gap. The second is its root, so it is on the gap's scale."]
        tables.append(table(parts, "Chronic and transient parts", percent=True, notes=notes))
    return tables


def _long_run(dynamics: Mapping[str, Dynamics]) -> Summary:
    main = dynamics["posterior"]
    own = panel_of(main)
    counts = pd.DataFrame({method: each.periods_poor() for method, each in dynamics.items()})
    by_group = main.rates("group").set_axis(
        group_names(own.estimate.solution.n_groups), axis="columns"
    )
    tables = (
        headline(dynamics),
        table(counts.rename_axis("Periods poor"), "Periods in poverty", percent=True),
        table(by_group, "Poverty rates by group", percent=True),
        _transitions(main),
        table(main.spells().rename_axis("Length"), "Spells", percent=["complete", "censored"]),
        *_depth(main),
    )
    notes = (*simulated_note(own.sample), "Posterior estimates, unless marked plug-in.")
    return Summary("Long-run measures", (), tables, notes)


def rates_chapter(study: Study, removed: int) -> Chapter:
    """`removed` counts the rows that the data had lost before they reached the report."""
    own, rates = study.own, study.rates
    guide = (
        "All rows are the data as given. The restricted sample leaves out the rows that a "
        "restriction, the population or the model's formula rules out, and the completed panel "
        "follows its units through every period. The findings use the completed panel."
    )
    if (rates.max(axis="columns") - rates.min(axis="columns")).max() < 0.0005:
        guide += " Here all three have the same rates."
    if removed:
        guide += (
            f" The data had already lost {removed:,} rows to restrictions, which no rate here "
            "counts. To see them, give the report all rows, with the options min_waves and always."
        )
    if isinstance(own.line, Medians):
        guide += " If the report removed units, the rate of all rows has a median of its own."

    def picture() -> Figure:
        lines = [Line(values, readable(name), readable(name)) for name, values in rates.items()]
        return line_chart({f"Poverty rate of {own.noun}": lines}, rates.index.name, percent=True)

    shown = table(rates, "Poverty rates by sample", percent=True)
    summary = Summary("Poverty rates by sample", (), (shown,), simulated_note(own.sample))
    figures = {"Poverty rates by sample": picture}
    return Chapter(
        "Poverty rates", {"rates": summary}, figures, guide, unfolded=(*figures,), is_section=True
    )


def mobility_chapter(dynamics: Dynamics) -> Chapter:
    matrix = dynamics.matrix()
    guide = (
        "Each row takes one fifth of the distribution in the first period, from the poorest down, "
        "and shows where it is in the last. The darker the diagonal, the less mobility. Shorrocks' "
        f"index is {matrix.shorrocks:.2f}, where 0 means that nobody moves, and 1 that the start "
        "says nothing of the end."
    )
    notes = simulated_note(panel_of(dynamics).sample)
    summary, figures = matrix.summary(), {"Moves between quintiles": matrix.plot}
    summary = Summary(summary.title, summary.facts, summary.tables, (*notes, *summary.notes))
    return Chapter(
        "Mobility", {"quintiles": summary}, figures, guide, unfolded=(*figures,), is_section=True
    )


def _intervals(intervals: Intervals, dynamics: Dynamics) -> dict[str, Summary]:
    if not intervals.draws:
        return {}
    rows = intervals.overall.rename(readable, level="measure").rename_axis(["Measure", "Period"])
    notes = simulated_note(panel_of(dynamics).sample)
    title = "Confidence intervals"
    return {"intervals": Summary(title, (), (table(rows, title, percent=True),), notes)}


def _in_words(summary: Summary, study: Study) -> Summary:
    """The last table gives the fill rule of each column."""
    *tables, rules = summary.tables
    names = study.labels.apart(name for name in study.own.filler.rules if isinstance(name, str))
    return replace(summary, tables=(*tables, with_rows_named(rules, names)))


def dynamics_chapter(study: Study) -> Chapter:
    dynamics = study.dynamics
    posterior, plugin = dynamics["posterior"], dynamics["plugin"]
    both = partial(posterior.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures: dict[str, Any] = {"Distribution of periods in poverty": partial(both, "periods_poor")}
    summaries = {"long-run": _long_run(dynamics), "dynamics": _in_words(posterior.summary(), study)}
    summaries.update(_intervals(study.intervals, posterior))
    guide = (
        "The figure counts the periods that each unit spends in poverty. The findings use the "
        "posterior, which allows for shocks in the periods that were not surveyed. The plug-in "
        "rule of Zhao and Lee has none, so it usually makes poverty look more lasting. It is "
        "shown as they define it, tied to no rates and with no allowance for measurement error."
    )
    return Chapter("Poverty dynamics", summaries, figures, guide, unfolded=(*figures,))
