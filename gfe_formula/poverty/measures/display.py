"""The summary and figures of a `Dynamics`, built from its measures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples, one_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.groups import matched_names
from gfe_formula.poverty.completion.observed import Survey
from gfe_formula.poverty.measures.cautions import about_histories, longest_span
from gfe_formula.poverty.measures.completed_panel import ingredients_of
from gfe_formula.poverty.measures.definitions.forecast import Forecast
from gfe_formula.poverty.measures.definitions.status import chronic_cutoff
from gfe_formula.poverty.measures.ingredients import Ingredients
from gfe_formula.poverty.measures.measures import Measures
from gfe_formula.poverty.measures.vulnerability import assumption
from gfe_formula.poverty.wording import readable, table, transition_chart
from gfe_formula.reporting.plots import Line, line_chart, overlay, stacked_bars
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = ("groups", "rates", "welfare", "status", "transitions", "periods_poor", "matrix")
# Darker is poorer, so that the order survives a grey print.
_STATUS_COLOURS = {
    "Extremely poor": "#08306B",
    "Poor, not extremely": "#4292C6",
    "Poor": "#2171B5",
    "Non-poor": "#D9D9D9",
}


def long_run(dynamics: Measures) -> pd.Series:
    """The headline measures of whole histories, under readable names."""
    shares = dynamics.time_poor()
    cutoff = chronic_cutoff(len(ingredients_of(dynamics).stretch.calendar), None)
    return pd.Series(
        {
            "Never poor": shares["never"],
            "Ever poor": 1 - shares["never"],
            f"Chronic (poor in {cutoff} or more periods)": dynamics.chronic(),
            "Always poor": shares["always"],
            "Share of time poor": shares["share_of_time"],
        }
    )


def extrapolation(own: Ingredients) -> list[str]:
    """A sentence if the window is longer than the histories that were observed."""
    if (span := longest_span(own.estimate.sample)) >= np.ptp(own.stretch.calendar.positions):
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


def _about_next_period(dynamics: Measures) -> list[str]:
    own = ingredients_of(dynamics)
    last = own.whole.calendar.labels[-1]
    if not own.completed.predictor.has_shocks or own.stretch.calendar.labels[-1] != last:
        return []
    rate, vulnerable = dynamics.vulnerability().summary().tables[0].render("df").iloc[0]
    return [
        f"One step after {last}, {rate:.1%} are expected to be poor, and {vulnerable:.1%} are "
        f"vulnerable, with a chance of poverty above one half. {assumption(own, Forecast(1, 0.0))}"
    ]


def summarize(dynamics: Measures) -> Summary:
    own = ingredients_of(dynamics)
    estimate, completed = own.estimate, own.completed
    calendar, predictor = own.stretch.calendar, completed.predictor
    surveyed = ~np.isnan(own.stretch.observed.outcome)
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
    notes += _about_population(own.stretch.observed.inside)
    notes += extrapolation(own) + predictor.notes() + _about_next_period(dynamics)
    return Summary("Poverty dynamics", facts, tables, tuple(notes))


def _named_status(dynamics: Measures, observed: bool) -> pd.DataFrame:
    status = dynamics.status(observed=observed).rename(columns=readable)
    split = {"Extreme": "Extremely poor", "Poor": "Poor, not extremely"}
    return status.rename(columns=split) if "Extreme" in status else status


def plot(
    first: Measures,
    kind: str,
    other: Measures | None,
    labels: Sequence[str],
    observed: bool,
) -> Figure:
    shown, estimate = overlay(first, other, labels), ingredients_of(first).estimate
    time, share = estimate.sample.specification.time, f"Share of {ingredients_of(first).noun}"
    if one_of("kind", kind, _KINDS) == "status":
        frames = {style: _named_status(each, observed) for style, each in shown}
        return stacked_bars(frames, time, share, _STATUS_COLOURS)
    if kind == "transitions":
        series = (("", style, each.transitions(observed=observed)) for style, each in shown)
        return transition_chart(series, ingredients_of(first).noun)
    if kind == "matrix":
        if other is not None:
            raise GFEError("A heat map shows one result. Draw the other by itself.")
        return first.matrix(observed=observed).plot()
    if kind == "periods_poor":
        lines = [Line(each.periods_poor(), style, style) for style, each in shown]
        return line_chart({share: lines}, "Periods in poverty", percent=True)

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
    return line_chart({f"Poverty rate of {ingredients_of(first).noun}": lines}, time, percent=True)
