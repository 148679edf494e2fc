"""The summary and figures of a `Dynamics`, built from its measures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.data.sample import Sample
from gfe_formula.errors import examples, one_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.fitting.groups import matched_names
from gfe_formula.poverty.completion.observed import Survey
from gfe_formula.poverty.measures.cautions import about_histories
from gfe_formula.poverty.measures.completed_panel import (
    CompletedPanel,
    chronic_cutoff,
    ingredients_of,
)
from gfe_formula.poverty.wording import readable, table, transition_chart
from gfe_formula.reporting.plots import Line, line_chart, overlay, stacked_bars
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("groups", "rates", "welfare", "status", "transitions", "periods_poor")
# Darker is poorer, so that the order survives a grey print.
_STATUS_COLOURS = {
    "Extremely poor": "#08306B",
    "Poor, not extremely": "#4292C6",
    "Poor": "#2171B5",
    "Non-poor": "#D9D9D9",
}


def long_run(dynamics: CompletedPanel) -> pd.Series:
    """The headline measures of whole histories, under readable names."""
    shares = dynamics.time_poor()
    cutoff = chronic_cutoff(ingredients_of(dynamics).estimate.sample.calendar, None)
    return pd.Series(
        {
            "Never poor": shares["never"],
            "Ever poor": 1 - shares["never"],
            f"Chronic (poor in {cutoff} or more periods)": dynamics.chronic(),
            "Always poor": shares["always"],
            "Share of time poor": shares["share_of_time"],
        }
    )


def _longest_span(fitted: Grouped) -> int:
    """The longest horizon, in calendar steps, over which one unit in a hundred is observed."""
    panel = fitted.sample.panel
    positions = fitted.sample.calendar.positions[panel.period]
    spans = positions[panel.starts[1:] - 1] - positions[panel.starts[:-1]]
    return int(np.quantile(spans, 0.99, method="lower"))


def extrapolation(fitted: Grouped) -> list[str]:
    """A sentence if the window is longer than the histories that were observed."""
    if (span := _longest_span(fitted)) >= np.ptp(fitted.sample.calendar.positions):
        return []
    return [
        f"Hardly any unit is followed for more than {span} calendar steps, so longer horizons and "
        "the measures over the whole window are an extrapolation."
    ]


def _outside_the_fit(survey: Survey, outcome: np.ndarray) -> list[str]:
    """What became of the surveyed outcomes that the fit could not use."""
    notes, own = [], survey.observed
    surveyed = ~np.isnan(own.outcome)
    if lost := np.count_nonzero(surveyed) - np.count_nonzero(~np.isnan(outcome)):
        notes.append(
            f"{lost:,} rows have an outcome but count only in observed figures, because the fit "
            "has no usable row of their unit or their period."
        )
    if lineless := np.count_nonzero(surveyed & np.isnan(own.line)):
        notes.append(f"{lineless:,} rows have an outcome but no line, so no observed status.")
    if infinite := np.count_nonzero(np.isinf(outcome)):
        notes.append(
            f"{infinite:,} rows with an infinite outcome, such as the log of zero or less, "
            "keep their observed status but are left out of mean welfare."
        )
    return notes


def _about_waves(sample: Sample) -> list[str]:
    calendar = sample.calendar
    if calendar.is_even:
        return []
    gaps, skips = np.diff(calendar.positions), ~calendar.follows(sample.clock.calendar)[1:]
    note = (
        f"Waves lie {gaps.min()} to {gaps.max()} steps apart. Entry and exit run from one wave to "
        "the next, so compare them at equal gaps, and spells are counted in waves."
    )
    if skips.any():
        note += f" A skipped wave cuts the spells before {examples(calendar.labels[1:][skips])}."
    return [note]


def _about_population(inside: np.ndarray) -> list[str]:
    if inside.all():
        return []
    return [
        f"Measures of whole histories cover the {np.count_nonzero(inside.all(axis=1)):,} units "
        "that are in the population in every period."
    ]


def summarize(dynamics: CompletedPanel) -> Summary:
    own = ingredients_of(dynamics)
    estimate, completed = own.estimate, own.completed
    calendar, predictor = estimate.sample.calendar, completed.predictor
    surveyed = ~np.isnan(completed.observed.outcome)
    facts = (
        *predictor.facts(),
        ("Series", "observed where available" if completed.keep_observed else "fitted everywhere"),
        ("Units", f"{len(surveyed):,}"),
        ("Periods", f"{len(calendar)} ({surveyed.mean():.0%} observed)"),
        ("Weights", own.weights or "none"),
        *([("Population", own.completion.population)] if own.completion.population else []),
    )
    by_period = dynamics.rates(observed=True).to_frame("observed")
    by_period["completed"] = dynamics.rates()
    if len(calendar) > 1:
        by_period = by_period.join(dynamics.transitions().filter(["entry", "exit", "gap"]))
    tables = (
        table(long_run(dynamics).to_frame("share"), "Poverty over the window", percent=True),
        table(by_period, "Poverty rates, entry and exit", percent=True),
        table(dynamics.rules.to_frame().rename_axis("Column"), "Values outside the survey"),
    )
    notes = [*simulated_note(estimate.sample), *own.completion.notes]
    notes += _outside_the_fit(own.survey, completed.observed.outcome)
    notes += about_histories(estimate.sample, completed, own.histories, own.survey, own.weights)
    notes += predictor.cautions() + _about_waves(estimate.sample)
    notes += _about_population(completed.observed.inside)
    notes += extrapolation(estimate) + predictor.notes()
    return Summary("Poverty dynamics", facts, tables, tuple(notes))


def _named_status(dynamics: CompletedPanel, observed: bool) -> pd.DataFrame:
    status = dynamics.status(observed=observed).rename(columns=readable)
    split = {"Extreme": "Extremely poor", "Poor": "Poor, not extremely"}
    return status.rename(columns=split) if "Extreme" in status else status


def plot(
    first: CompletedPanel,
    kind: str,
    other: CompletedPanel | None,
    labels: Sequence[str],
    observed: bool,
) -> Figure:
    shown, estimate = overlay(first, other, labels), ingredients_of(first).estimate
    time = estimate.sample.specification.time
    if one_of("kind", kind, _KINDS) == "status":
        frames = {style: _named_status(each, observed) for style, each in shown}
        return stacked_bars(frames, time, "Share of units", _STATUS_COLOURS)
    if kind == "transitions":
        return transition_chart(("", style, d.transitions(observed=observed)) for style, d in shown)
    if kind == "periods_poor":
        lines = [Line(each.periods_poor(), style, style) for style, each in shown]
        return line_chart({"Share of units": lines}, "Periods in poverty", percent=True)

    lines = []
    for style, each in shown:
        if kind == "rates":
            lines.append(Line(each.rates(), "Completed", style))
            lines.append(Line(each.rates(observed=True), "Observed", style))
            continue
        frame = each.mean_welfare() if kind == "welfare" else each.rates("group", observed=observed)
        names = matched_names(estimate, ingredients_of(each).estimate)
        lines += [Line(frame[group], name, style) for group, name in enumerate(names, 1)]
    if kind == "welfare":
        return line_chart({f"Mean completed {outcome_label(estimate)}": lines}, time)
    return line_chart({"Poverty rate": lines}, time, percent=True)
