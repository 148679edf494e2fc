"""The opening of the report: what was found, in sentences, figures and one picture."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.analysis.changes import about_changes
from gfe_formula.analysis.evidence import LEVEL, SHARES
from gfe_formula.analysis.study import Study
from gfe_formula.fitting.display import outcome_label, simulated_note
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


def headline_names(own: CompletedPanel) -> dict[str, str]:
    """The measures that differ from each other in a window of this length."""
    labels = own.sample.calendar.labels
    last, size = labels[-1], len(labels)
    names = {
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
    if size == 2:
        names["chronic"] = "Chronically poor (in both periods)"
        del names["always_poor"]
    return names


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
    is_exact = np.isnan(row["se"]) or low == high  # as an official rate is
    return f"{value}%" + ("" if is_exact else f" ({low} to {high})")


def _about_scope(study: Study) -> Iterator[str]:
    own = study.own
    if population := own.filler.population:
        yield f"These findings are about {own.noun} with {study.labels.condition(population)}."
    if error := own.assumptions.measurement_error:
        yield (
            "The findings are for welfare without measurement error, which is assumed to have a "
            f"standard deviation of {error:g} in {outcome_label(own.estimate)}."
        )


def _about_rate(study: Study, row: pd.Series) -> str:
    """The last period's rate, and any rate of the survey that a reader would find to differ."""
    own, rate = study.own, f"{row['estimate']:.1%}"
    last = own.calendar.labels[-1]
    is_given = study.is_official and not own.assumptions.measurement_error
    text = (
        f"In {last}, {'' if is_given else 'an estimated '}{in_words(row)} of {own.noun} were poor"
    )
    text += ", by the official rates." if is_given else "."
    surveyed = study.main.rates(observed=True).get(last, np.nan)
    if f"{surveyed:.1%}" == rate:
        text += f" That is also the rate of {study.source} itself."
    elif not np.isnan(surveyed):
        among = "interviewed in that period" + " in the restricted sample" * bool(study.n_removed)
        text += f" Among those {among}, {surveyed:.1%} were."
    whole = study.rates["all rows"].get(last, np.nan)
    if not np.isnan(whole) and f"{whole:.1%}" != f"{surveyed:.1%}":
        limit = "the limit on the population" if own.assumptions.population else "the restrictions"
        if own.assumptions.population and study.n_removed:
            limit += " or the restrictions"
        text += f" Without {limit}, the survey has {whole:.1%}."
    return text


def _about_histories(periods: pd.Index, shown: dict[str, str]) -> str:
    opening = f"From {periods[0]} to {periods[-1]}, {shown['ever_poor']} were poor at least once."
    if "always_poor" not in shown:
        return (
            f"{opening} {shown['chronic']} were chronically poor, which here means poor in both "
            "periods."
        )
    return (
        f"{opening} {shown['chronic']} were chronically poor, which here means poor in at least "
        f"{chronic_cutoff(len(periods), None)} of the {len(periods)} periods, and "
        f"{shown['always_poor']} were poor throughout."
    )


def _sentences(study: Study) -> Iterator[str]:
    own, periods = study.own, study.own.calendar.labels
    rows = latest(study.intervals.overall, own)
    shown = {name: in_words(row) for name, row in rows.items() if not np.isnan(row["estimate"])}
    yield from _about_scope(study)
    if "rate" in shown:
        yield _about_rate(study, rows["rate"])
    yield from about_changes(study)
    if "chronic" in shown:
        yield _about_histories(periods, shown)
    if {"entry", "exit"} <= set(shown):
        yield (
            f"Between {periods[-2]} and {periods[-1]}, {shown['exit']} of the poor left poverty, "
            f"and {shown['entry']} of the non-poor fell into it."
        )
    for name in study.intervals.by:
        yield from _about_subgroups(study, name)
    if "vulnerability" in shown:
        yield (
            f"If conditions stay as they were in {periods[-1]}, with no growth or crisis, "
            f"{shown['vulnerability']} will be poor one period ({own.sample.calendar.step}) later. "
            f"{shown['vulnerability_rate']} are vulnerable, which means more likely to be poor "
            "then than not."
        )


def _about_subgroups(study: Study, name: str) -> Iterator[str]:
    own = study.own
    rows, by = latest(study.intervals.by[name], own)["chronic"], own.categories(name)
    sizes = by.during(slice(1)).fewest(own.completed.unit_weights[:, None] > 0)
    levels = rows.iloc[1 : len(by.labels) + 1].reset_index(drop=True)
    # A small category would often be the extreme by chance.
    levels = levels[sizes >= THIN].dropna(subset="estimate")
    if len(levels) < 2:
        return
    title = study.labels.apart(study.intervals.by)[name]
    texts = study.labels.categories(name, by.labels)
    ends = [levels["estimate"].idxmax(), levels["estimate"].idxmin()]
    high, low = (f'"{texts[k]}"' if isinstance(texts[k], str) else texts[k] for k in ends)
    most, least = (in_words(levels.loc[k]) for k in ends)
    if most == least:
        yield f"By {title}, chronic poverty is the same everywhere, at {most}."
        return
    if not all(isinstance(texts[k], str) for k in ends):  # a bare code needs its column beside it
        text = f"Chronic poverty is highest where {title} is {high}, at {most}, and lowest "
        text += f"where it is {low}, at {least}."
    else:
        text = f"By {title}, chronic poverty is highest for {high}, at {most}, and lowest for "
        text += f"{low}, at {least}."
    # Among many categories, the widest gap's own interval would overstate how sure it is.
    if len(texts) == 2 and not np.isnan((gap := rows.iloc[-1])["se"]):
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


def about_the_figures(study: Study) -> str:
    own, labels = study.own, study.labels
    weights = f"weighted by {labels.expression(own.weights)}" if own.weights else "unweighted"
    population, line = own.filler.population, own.assumptions.line
    among = f", among those with {labels.condition(population)}" if population else ""
    line = labels.subject(line) if isinstance(line, str) else own.completed.survey.line_rule
    text = f"Shares are of {own.noun}, {weights}{among}. Poverty line: {line}."
    if study.intervals.draws:
        exact = ", which take the official rates as exact" if study.is_official else ""
        text += f" Ranges are {LEVEL:.0%} confidence intervals{exact}."
    return text


def findings_summary(study: Study) -> Summary:
    """The sentences are its notes."""
    own, intervals = study.own, study.intervals
    rows = pd.DataFrame(latest(intervals.overall, own)).T.rename(headline_names(own))
    columns = SHARES if intervals.draws else SHARES[:1]
    notes = [*simulated_note(own.sample), about_the_figures(study)]
    figures = table(rows[columns], "Headline figures", percent=True, notes=notes)
    return Summary("", (), (figures,), tuple(_sentences(study)))


def findings_chapter(study: Study, summary: Summary) -> Chapter:
    caption = "Poverty in each period and over time"
    return Chapter(
        "Findings",
        {"findings": Summary("", (), summary.tables)},
        {caption: partial(_picture, study.main, study.intervals.overall.loc["rate"])},
        points=summary.notes,
        unfolded=("findings", caption),
    )
