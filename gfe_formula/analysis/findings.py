"""The opening of the report: what was found, in sentences, figures and one picture."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.evidence import LEVEL, Intervals
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.measures.status import chronic_cutoff
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.shares import THIN
from gfe_formula.poverty.wording import table
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHARES = ["estimate", "lower", "upper"]


def headline_names(own: CompletedPanel) -> dict[str, str]:
    labels = own.sample.calendar.labels
    last, size = labels[-1], len(labels)
    return {
        "rate": f"Poor in {last}",
        "gap": f"Poverty gap in {last}",
        "ever_poor": "Poor at least once",
        "chronic": f"Chronically poor ({chronic_cutoff(size, None)} or more of {size} periods)",
        "always_poor": "Poor in every period",
        "persistent": f"Persistently poor in {last}",
        "entry": f"Entry into poverty in {last}",
        "exit": f"Exit from poverty in {last}",
        "vulnerability": f"Expected to be poor after {last}",
        "vulnerability_rate": f"Vulnerable after {last}",
    }


def latest(intervals: pd.DataFrame, own: CompletedPanel) -> dict[str, Any]:
    """Each headline measure's row, or rows by category, for the last period or the whole window."""
    found, last = {}, own.sample.calendar.labels[-1]
    for name in headline_names(own):
        if name in intervals.index.unique("measure"):
            rows = intervals.xs(name)
            periods = rows.index.get_level_values(0)
            if (chosen := np.array([each in ("all", last) for each in periods])).any():
                found[name] = (
                    rows[chosen].droplevel(0) if rows.index.nlevels > 1 else rows[chosen].iloc[0]
                )
    return found


def in_words(row: pd.Series) -> str:
    """Such as "31.2% (29.9 to 32.5)"."""
    value, low, high = (f"{100 * row[name]:z.1f}" for name in SHARES)
    return f"{value}%" + ("" if np.isnan(row["se"]) else f" ({low} to {high})")


def _sentences(dynamics: Dynamics, intervals: Intervals) -> Iterator[str]:
    own = panel_of(dynamics)
    labels, noun = own.sample.calendar.labels, own.noun
    rows = {k: v for k, v in latest(intervals.overall, own).items() if not np.isnan(v["estimate"])}
    shown = {name: in_words(row) for name, row in rows.items()}
    if own.filler.population:
        yield f"These findings are about {noun} with {own.filler.population}."
    if "rate" in shown:
        surveyed = dynamics.rates(observed=True).get(labels[-1], np.nan)
        yield (
            f"In {labels[-1]}, an estimated {shown['rate']} of {noun} were poor. Among those "
            f"surveyed in that period, {surveyed:.1%} were."
        )
    if "chronic" in shown and len(labels) > 1:
        yield (
            f"From {labels[0]} to {labels[-1]}, {shown['ever_poor']} were poor at least once. "
            f"{shown['chronic']} were chronically poor, which here means poor in at least "
            f"{chronic_cutoff(len(labels), None)} of the {len(labels)} periods, and "
            f"{shown['always_poor']} were poor throughout."
        )
    if {"entry", "exit"} <= set(shown):
        yield (
            f"Between {labels[-2]} and {labels[-1]}, {shown['exit']} of the poor left poverty, and "
            f"{shown['entry']} of the non-poor fell into it."
        )
    for name, by in intervals.by.items():
        yield from _about_subgroups(name, by, own)
    if "vulnerability" in shown:
        yield (
            f"If conditions stay as they were in {labels[-1]}, {shown['vulnerability']} will be "
            f"poor one period ({own.sample.calendar.step}) later. "
            f"{shown['vulnerability_rate']} are vulnerable, which means more likely to be poor "
            "then than not."
        )


def _about_subgroups(name: str, intervals: pd.DataFrame, own: CompletedPanel) -> Iterator[str]:
    rows, by = latest(intervals, own)["chronic"], own.categories(name)
    labels, sizes = by.labels, by.during(slice(1)).fewest(own.completed.unit_weights[:, None] > 0)
    levels = rows.iloc[1 : len(labels) + 1].reset_index(drop=True)
    # A small category would often be the extreme by chance.
    levels = levels[sizes >= THIN].dropna(subset="estimate")
    if len(levels) < 2:
        return
    low, high = levels["estimate"].idxmin(), levels["estimate"].idxmax()
    text = (
        f"Chronic poverty is highest where {name} is {labels[high]}, at "
        f"{in_words(levels.loc[high])}, and lowest where it is {labels[low]}, at "
        f"{in_words(levels.loc[low])}."
    )
    # Among many categories, the widest gap's own interval would overstate how sure it is.
    if len(labels) == 2 and not np.isnan((gap := rows.iloc[-1])["se"]):
        is_clear = gap["lower"] > 0 or gap["upper"] < 0
        text += f" The difference is {'more than' if is_clear else 'within'} sampling error."
    yield text


def _picture(dynamics: Dynamics, rates: pd.DataFrame) -> Figure:
    own = panel_of(dynamics)
    periods = own.sample.calendar.labels
    so_far = pd.DataFrame([dynamics.during(end=each).time_poor() for each in periods], periods)
    rates = rates.set_axis(periods)
    band = (rates["lower"], rates["upper"]) if rates["se"].notna().any() else None
    lines = [
        Line(1 - so_far["never"], "Poor at least once so far"),
        Line(rates["estimate"], "Poor in the period", band=band, band_name=f"{LEVEL:.0%} interval"),
        Line(so_far["always"], "Poor in every period so far"),
    ]
    figure = line_chart({f"Share of {own.noun}": lines}, periods.name, percent=True)
    figure.axes[0].set_ylim(bottom=0)
    return figure


def about_the_figures(own: CompletedPanel, intervals: Intervals) -> str:
    weights = f"weighted by {own.weights}" if own.weights else "unweighted"
    among = f", among those with {own.filler.population}" if own.filler.population else ""
    line = (
        own.assumptions.line
        if isinstance(own.assumptions.line, str)
        else own.completed.survey.line_rule
    )
    ranges = f" Ranges are {LEVEL:.0%} confidence intervals." if intervals.draws else ""
    return f"Shares are of {own.noun}, {weights}{among}. The poverty line is {line}.{ranges}"


def findings_summary(dynamics: Dynamics, intervals: Intervals) -> Summary:
    """The sentences are its notes."""
    own = panel_of(dynamics)
    rows = pd.DataFrame(latest(intervals.overall, own)).T.rename(headline_names(own))
    columns = SHARES if intervals.draws else SHARES[:1]
    notes = [*simulated_note(own.sample), about_the_figures(own, intervals)]
    figures = table(rows[columns], "Headline figures", percent=True, notes=notes)
    return Summary("", (), (figures,), tuple(_sentences(dynamics, intervals)))


def findings_chapter(dynamics: Dynamics, intervals: Intervals, summary: Summary) -> Chapter:
    caption = "Poverty in each period and over time"
    return Chapter(
        "Findings",
        {"findings": Summary("", (), summary.tables)},
        {caption: partial(_picture, dynamics, intervals.overall.loc["rate"])},
        points=summary.notes,
        unfolded=("findings", caption),
    )
