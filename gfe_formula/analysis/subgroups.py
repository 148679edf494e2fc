"""The report's chapter on subgroups: the user's own, and the groups that the model found."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.analysis.evidence import LEVEL, SHARES
from gfe_formula.analysis.findings import about_the_figures, headline_names, latest
from gfe_formula.analysis.relabel import headed
from gfe_formula.analysis.study import Study
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.intervals.table import pairs_of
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


def _in_words(study: Study, name: str) -> dict[str, pd.DataFrame]:
    """Each headline measure for everyone, for each category and for their differences."""
    by = study.own.categories(name)
    texts = study.labels.categories(name, by.labels)
    rows = [*texts, *(f"{texts[a]} - {texts[b]}" for a, b in pairs_of(by, None))]
    return {
        measure: each.set_axis(pd.Index([each.index[0], *rows], name=name))
        for measure, each in latest(study.intervals.by[name], study.own).items()
    }


def by_column(study: Study, name: str) -> Chapter:
    own, intervals = study.own, study.intervals
    number, title = list(intervals.by).index(name) + 1, study.labels.apart(intervals.by)[name]
    rows, size = _in_words(study, name), len(own.categories(name).labels) + 1
    levels = {measure: each.iloc[:size] for measure, each in rows.items()}
    estimates = pd.DataFrame({k: levels[k]["estimate"] for k in _HEADS if k in levels})
    notes = (*simulated_note(own.sample), about_the_figures(study))
    names, columns = headline_names(own), SHARES if intervals.draws else SHARES[:1]

    def long(part: slice) -> pd.DataFrame:
        parts = {names[measure]: each.iloc[part][columns] for measure, each in rows.items()}
        return pd.concat(parts, names=["Measure"])

    # Two columns may have the same name in a file, or none that a file can hold.
    stem = f"subgroups-{number}-{slug(name)}".strip("-")
    tables = [
        table(estimates.rename(columns=_HEADS), f"Poverty by {title}", percent=True),
        table(long(slice(size)), "Categories", percent=True),
    ]
    if size > 2:
        tables.append(table(long(slice(size, None)), "Differences", percent=True))
    overview, *details = (headed(each, {name: title}) for each in tables)
    summaries = {
        stem: Summary(f"Poverty by {title}", (), (overview,), simulated_note(own.sample)),
        f"{stem}-intervals": Summary(
            "Each category, and the differences", (), tuple(details), notes
        ),
    }
    figure = f"Subgroups {number}: {name}"  # its file keeps the column's name
    guide = (
        f"Each line around a dot is a {LEVEL:.0%} interval. Two categories differ by more than "
        "sampling error if the interval of their difference, in the folded table, leaves out zero."
    )
    return Chapter(
        f"By {title}",
        summaries,
        {figure: partial(_picture, levels, title, own)},
        guide=guide if intervals.draws else "",
        unfolded=(figure, *[stem] * (size < 14)),
        is_section=True,
        captions={figure: f"Poverty by {title}"},
    )


def opening(study: Study) -> Chapter:
    guide = (
        "A unit counts in the category that it has in the period named, and for figures over the "
        "whole window in that of the first period."
        if study.intervals.by
        else "To compare regions or kinds of household here, name their columns in the option by."
    )
    return Chapter("Subgroups", {}, guide=guide)


def by_group(study: Study) -> Chapter:
    dynamics, plugin = study.main, study.dynamics["plugin"]
    both = partial(dynamics.plot, other=plugin, labels=("Posterior", "Plug-in"))
    figures = {
        "Observed poverty rates by group": partial(dynamics.plot, "groups", observed=True),
        "Mean completed welfare by group": partial(both, "welfare"),
    }
    return Chapter(
        "By the model's groups",
        {},
        figures,
        guide="The model sorts units into groups by their welfare over time, so the groups differ "
        "in poverty by construction. They describe the data, and explain nothing.",
        unfolded=tuple(figures)[:1],
        is_section=True,
    )
