"""The report's chapter on subgroups: the user's own, and the groups that the model found."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.analysis.evidence import LEVEL, Intervals
from gfe_formula.analysis.findings import SHARES, about_the_figures, headline_names, latest
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.wording import table
from gfe_formula.reporting.dot_chart import dot_chart
from gfe_formula.reporting.page import Chapter, slug
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADS = {
    "rate": "Poor in the last period",
    "ever_poor": "Ever poor",
    "chronic": "Chronic",
    "persistent": "Persistent",
    "exit": "Exit",
    "vulnerability_rate": "Vulnerable",
}


def _picture(levels: dict[str, pd.DataFrame], name: str, own: CompletedPanel) -> Figure:
    names = headline_names(own)
    panels = {names[k].partition(" (")[0]: levels[k][SHARES] for k in ("rate", "chronic")}
    return dot_chart(panels, name, f"Share of {own.noun}")


def _by_column(own: CompletedPanel, name: str, number: int, intervals: Intervals) -> Chapter:
    rows, size = latest(intervals.by[name], own), len(own.categories(name).labels) + 1
    levels = {measure: each.iloc[:size] for measure, each in rows.items()}
    estimates = pd.DataFrame({k: levels[k]["estimate"] for k in _HEADS if k in levels})
    notes = (*simulated_note(own.sample), about_the_figures(own, intervals))
    names, columns = headline_names(own), SHARES if intervals.draws else SHARES[:1]

    def long(part: slice) -> pd.DataFrame:
        parts = {names[measure]: each.iloc[part][columns] for measure, each in rows.items()}
        return pd.concat(parts, names=["Measure"])

    # Two columns may have the same name in a file, or none that a file can hold.
    stem = f"subgroups-{number}-{slug(name)}".strip("-")
    overview = table(estimates.rename(columns=_HEADS), f"Poverty by {name}", percent=True)
    details = [table(long(slice(size)), "Categories", percent=True)]
    if size > 2:
        details.append(table(long(slice(size, None)), "Differences", percent=True))
    summaries = {
        stem: Summary(f"Poverty by {name}", (), (overview,), simulated_note(own.sample)),
        f"{stem}-intervals": Summary(
            "Each category, and the differences", (), tuple(details), notes
        ),
    }
    caption = f"Subgroups {number}: {name}"
    guide = (
        f"Each line around a dot is a {LEVEL:.0%} interval. Two categories differ by more than "
        "sampling error if the interval of their difference, in the folded table, leaves out zero."
    )
    return Chapter(
        f"By {name}",
        summaries,
        {caption: partial(_picture, levels, name, own)},
        guide=guide if intervals.draws else "",
        unfolded=(caption, *[stem] * (size < 14)),
        is_section=True,
    )


def subgroup_chapters(dynamics: Dynamics, plugin: Dynamics, intervals: Intervals) -> list[Chapter]:
    own = panel_of(dynamics)
    guide = (
        "A unit counts in the category that it has in the period named, and for figures over the "
        "whole window in that of the first period."
        if intervals.by
        else "To compare regions or kinds of household here, name their columns in the option by."
    )
    both = partial(dynamics.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Observed poverty rates by group": partial(dynamics.plot, "groups", observed=True),
        "Mean completed welfare by group": partial(both, "welfare"),
    }
    groups = Chapter(
        "By the model's groups",
        {},
        figures,
        guide="The model sorts units into groups by their welfare over time, so the groups differ "
        "in poverty by construction. They describe the data, and explain nothing.",
        unfolded=tuple(figures)[:1],
        is_section=True,
    )
    columns = (_by_column(own, name, k, intervals) for k, name in enumerate(intervals.by, 1))
    return [Chapter("Subgroups", {}, guide=guide), *columns, groups]
