"""The summary and figures of a `Dynamics`, built from its measures."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples, one_of
from gfe_formula.fitting.display import outcome_label, simulated_note
from gfe_formula.fitting.groups import matched_names
from gfe_formula.poverty.completed.cautions import longest_span
from gfe_formula.poverty.completed.measuring import measure, moves, statuses
from gfe_formula.poverty.completed.panel import CompletedPanel, Observed
from gfe_formula.poverty.measures.forecast import Forecast
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.measures.status import chronic_cutoff
from gfe_formula.poverty.results.export import rules
from gfe_formula.poverty.results.matrix import matrix_of
from gfe_formula.poverty.results.vulnerability import assumption, vulnerability_of
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.wording import readable, table, transition_chart
from gfe_formula.reporting.plots import Line, line_chart, stacked_bars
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


def long_run(own: CompletedPanel) -> pd.Series:
    """The headline measures of whole histories, under readable names."""
    names = {
        "never_poor": "Never poor",
        "ever_poor": "Ever poor",
        "chronic": f"Chronic (poor in {chronic_cutoff(len(own.calendar), None)} or more periods)",
        "always_poor": "Always poor",
        "share_of_time": "Share of time poor",
    }
    return measure(own, list(names)).record().rename(names)


def _rates(own: CompletedPanel, by: str | None = None, observed: Observed = False) -> Any:
    return measure(own, "rate", by, observed).series("rate")


def extrapolation(own: CompletedPanel) -> list[str]:
    """A sentence if the window is longer than the histories that were observed."""
    if (span := longest_span(own.sample)) >= np.ptp(own.calendar.positions):
        return []
    return [
        f"Hardly any unit is followed for more than {span} calendar steps, so longer horizons and "
        "the measures over the whole window are an extrapolation."
    ]


def _outside_the_fit(survey: Survey, outcome: np.ndarray) -> list[str]:
    """What became of the surveyed outcomes that the fit could not use."""
    notes, surveyed = [], survey.seen
    if lost := np.count_nonzero(surveyed) - np.count_nonzero(~np.isnan(outcome)):
        notes.append(
            f"{lost:,} rows have an outcome but count only in observed figures, because the fit "
            "has no usable row of their unit or their period."
        )
    if lineless := np.count_nonzero(surveyed & np.isnan(survey.line)):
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


def _about_next_period(own: CompletedPanel) -> list[str]:
    last = own.sample.calendar.labels[-1]
    if not own.predictor.has_shocks or own.calendar.labels[-1] != last:
        return []
    rate, vulnerable = vulnerability_of(own, 1, 0.0, None).summary().tables[0].render("df").iloc[0]
    return [
        f"One step after {last}, {rate:.1%} are expected to be poor, and {vulnerable:.1%} are "
        f"vulnerable, with a chance of poverty above one half. {assumption(own, Forecast(1, 0.0))}"
    ]


def _series(own: CompletedPanel) -> str:
    if error := own.assumptions.measurement_error:
        return f"without a measurement error of {error:g}"
    return (
        "observed where available" if own.assumptions.series == "observed" else "fitted everywhere"
    )


def _tied_to(own: CompletedPanel) -> str:
    if own.targets is None:
        return "nothing"
    source = "official rates" if own.targets.is_official(0) else "the survey's own rates"
    named = [each.completed.name for each in own.targets.margins[1:] if each.is_named]
    return source + (f", by {' and by '.join(named)}" if named else "")


def _about_tie(own: CompletedPanel) -> list[str]:
    """How far the model had to be moved."""
    if own.tie is None:
        return []
    moves, labels = np.nan_to_num(own.tie.rates - own.tie.alone)[own.window], own.calendar.labels
    worst, shifts = int(np.argmax(np.abs(moves))), np.nan_to_num(own.tie.shifts)[own.window]
    return [
        f"Tying moved the model's poverty rates by {100 * np.abs(moves).mean():.1f} points on "
        f"average, and most in {labels[worst]}, by {100 * moves[worst]:+.1f}. Unobserved welfare "
        f"was shifted by at most {np.abs(shifts).max() / own.predictor.spread:.2f} standard "
        f"deviations in a period, and the weights by {own.tie.reweighting:.1%} on average."
    ]


def _about_model(own: CompletedPanel) -> list[str]:
    labels, (uneven, volatile) = own.sample.calendar.labels, own.predictor.unusual_periods
    notes = []
    if len(uneven):
        when = examples(labels[uneven], 8)
        notes.append(f"Some covariates or places have effects of their own in {when}.")
    if len(volatile):
        notes.append(f"Shocks were larger than usual in {examples(labels[volatile], 8)}.")
    if own.simulator.heap is not None:
        notes.append("Outcomes are heaped at the line, and predictions keep the heap on its side.")
    return notes


def summarize(own: CompletedPanel) -> Summary:
    estimate, simulator, calendar, predictor = (
        own.estimate,
        own.simulator,
        own.calendar,
        own.predictor,
    )
    surveyed = simulator.survey.seen[:, own.window]
    facts = (
        *predictor.facts(),
        ("Series", _series(own)),
        ("Tied to", _tied_to(own)),
        ("Units", f"{len(surveyed):,}"),
        ("Periods", f"{len(calendar)} ({surveyed.mean():.0%} observed)"),
        ("Weights", own.weights or "none"),
        *([("Population", own.filler.population)] if own.filler.population else []),
    )
    by_period = _rates(own, observed=True).to_frame("observed")
    by_period["completed"] = _rates(own)
    if own.tie is not None:
        by_period["model alone"] = pd.Series(own.tie.alone, own.sample.calendar.labels)
    if len(calendar) > 1:
        by_period = by_period.join(moves(own, "transitions").filter(["entry", "exit", "gap"]))
    tables = (
        table(long_run(own).to_frame("share"), "Poverty over the window", percent=True),
        table(by_period, "Poverty rates, entry and exit", percent=True),
        table(rules(own).to_frame().rename_axis("Column"), "Values outside the survey"),
    )
    notes = [*simulated_note(estimate.sample), *own.filler.notes]
    notes += _outside_the_fit(own.survey, simulator.survey.outcome)
    notes += own.cautions() + _about_tie(own) + _about_model(own)
    notes += predictor.cautions() + _about_waves(estimate.sample)
    notes += _about_population(simulator.survey.inside[:, own.window])
    notes += extrapolation(own) + predictor.notes() + _about_next_period(own)
    return Summary("Poverty dynamics", facts, tables, tuple(notes))


def _named_status(own: CompletedPanel, observed: Observed) -> pd.DataFrame:
    status = statuses(own, None, observed).rename(columns=readable)
    split = {"Extreme": "Extremely poor", "Poor": "Poor, not extremely"}
    return status.rename(columns=split) if "Extreme" in status else status


def plot(shown: list[tuple[str, CompletedPanel]], kind: str, observed: Observed) -> Figure:
    """`shown` holds one or two results, each with the name of its style."""
    first = shown[0][1]
    time, share = first.sample.specification.time, f"Share of {first.noun}"
    if one_of("kind", kind, _KINDS) == "status":
        frames = {style: _named_status(each, observed) for style, each in shown}
        return stacked_bars(frames, time, share, _STATUS_COLOURS)
    if kind == "transitions":
        series = (("", style, moves(each, kind, observed=observed)) for style, each in shown)
        return transition_chart(series, first.noun)
    if kind == "matrix":
        if len(shown) > 1:
            raise GFEError("A heat map shows one result. Draw the other by itself.")
        return matrix_of(first.during(None, None), Request.of(kind), None, observed).plot()
    if kind == "periods_poor":
        lines = [Line(measure(each, kind).series("share"), style, style) for style, each in shown]
        return line_chart({share: lines}, "Periods in poverty", percent=True)

    lines = []
    for style, each in shown:
        if kind == "rates":
            lines.append(Line(_rates(each), "Completed", style))
            lines.append(Line(_rates(each, observed=True), "Observed", style))
            continue
        if kind == "welfare":
            frame = measure(each, kind, "group").series(kind)
        else:
            frame = _rates(each, "group", observed)
        names = matched_names(first.estimate, each.estimate)
        lines += [Line(frame[group], name, style) for group, name in enumerate(names, 1)]
    if kind == "welfare":
        return line_chart({f"Mean completed {outcome_label(first.estimate)}": lines}, time)
    return line_chart({f"Poverty rate of {first.noun}": lines}, time, percent=True)
