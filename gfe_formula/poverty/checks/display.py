"""The summaries and figures of validations, backtests and comparisons."""

from __future__ import annotations

from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.checks.cuts import DIAGONAL, FIRST_LAST, Experiment
from gfe_formula.poverty.checks.scoring import Forecasts, Scores
from gfe_formula.poverty.completed.cautions import MATERIAL
from gfe_formula.poverty.shares import STATES
from gfe_formula.poverty.wording import long_by_source, readable, table, transition_chart
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection.holdout import describe_unsupported

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HEADS = {
    **{
        name: f"First to last: {readable(s).lower()}"
        for name, s in zip(FIRST_LAST, STATES, strict=True)
    },
    "persistent": "Persistently poor in the last period",
    **{name: f"First to last: stays in quintile {k}" for k, name in enumerate(DIAGONAL, 1)},
    "tv_periods_poor": "TV of periods poor",
    "tv_first_last": "TV of first-to-last shares",
    "rmse": "RMSE in hidden periods",
    "brier": "Brier score in hidden periods",
}


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def validation_summary(
    sample: Sample,
    forecasts: Forecasts,
    scores: Scores,
    waves: int,
    weights: str | None,
    cautions: list[str],
) -> Summary:
    facts = (
        *forecasts.predictor.facts(),
        ("Groups", str(forecasts.predictor.solution.n_groups)),
        ("Held out", f"each unit's last {_counted(waves, 'wave')}" if waves else "nothing"),
        ("Weights", weights or "none"),
    )
    units = len(scores.predictions[list(sample.specification.keys.id_columns)].drop_duplicates())
    scored = f"Scored on {len(scores.predictions):,} rows of {units:,} units."
    notes = [*simulated_note(sample), scored + describe_unsupported(scores.unsupported)]
    if dropped := sample.dropped:
        notes.append(f"Rows that the fit dropped are not scored: {describe_dropped(dropped)}.")
    if forecasts.filled:
        notes.append(f"{forecasts.filled:,} rows lie in an empty cell, whose path was filled in.")
    if not waves:
        notes.append("In sample: the model has seen these rows, so this overstates its accuracy.")
    title = "Out-of-sample validation" if waves else "In-sample comparison (not a test)"
    return Summary(title, facts, _validation_tables(scores), (*notes, *cautions))


def _validation_tables(scores: Scores) -> tuple[Table, ...]:
    metrics, shares = scores.metrics, ["actual", "predicted", "accuracy"]
    by_period = scores.by_period[["n", *shares]].set_axis(scores.by_period.index.astype(str))
    overall = [int(metrics["n_test"]), *scores.overall_rates, metrics["accuracy"]]
    by_period = pd.concat([by_period, pd.DataFrame([overall], ["Overall"], by_period.columns)])
    by_period = by_period.rename_axis(scores.by_period.index.name)
    named = metrics.drop(["n_test", "n_unsupported"]).rename(readable).to_frame("value")
    tables = [
        table(named, "Scores"),
        table(by_period, "Poverty rates and accuracy", percent=shares),
    ]
    if len(scores.transitions):
        long = long_by_source(scores.transitions)
        tables.append(table(long, "One-step transition shares", percent=True))
    return tuple(tables)


def validation_plot(
    kind: str, shown: dict[str, pd.DataFrame], in_sample: bool, noun: str
) -> Figure:
    """`shown` holds each result's table of that `kind`, by its style."""
    if kind == "calibration":
        lines = [Line(each.set_index("predicted")["actual"], k, k) for k, each in shown.items()]
        xlabel = "Predicted probability of poverty"
        return line_chart(
            {f"Share of {noun} who were poor": lines}, xlabel, percent=True, diagonal=True
        )
    sources = {
        "actual": "Actual",
        "predicted": "Predicted (in sample)" if in_sample else "Predicted",
    }
    series = [
        (colour, style, each[source])
        for style, each in shown.items()
        for source, colour in sources.items()
    ]
    if kind == "transitions":
        return transition_chart(series, noun)
    lines = [Line(values, colour, style) for colour, style, values in series]
    return line_chart({f"Poverty rate of {noun}": lines}, lines[0].values.index.name, percent=True)


def about_coverage(truth: pd.Series, covered: pd.Series) -> list[str]:
    """`covered` is the truth among the units that the cuts could estimate, and their `share`."""
    apart = (covered - truth)[["ever_poor", "always_poor", "share_of_time"]].abs()
    if not apart.max() > MATERIAL:
        return []
    name = apart.idxmax()
    return [
        f"The estimates leave out {1 - covered['share']:.0%} of the units, which have no visible "
        f"row that the model can use. The truth for {readable(name).lower()!r} is "
        f"{truth[name]:.1%} in all units, but {covered[name]:.1%} in those that remain. Fill in "
        "blank covariates, and use asinh() rather than log() where incomes can be zero or less."
    ]


def backtest_summary(
    experiment: Experiment, results: pd.DataFrame, cuts: int, notes: list[str]
) -> Summary:
    sample = experiment.long.sample
    labels = sample.calendar.labels
    facts = (
        ("Units", f"{len(experiment.truth.outcome):,}"),
        ("Periods", f"{len(labels)} ({labels[0]} to {labels[-1]})"),
        ("Visible", f"{' or '.join(map(str, experiment.window))} periods, {_counted(cuts, 'cut')}"),
        ("Hidden covariates", "revealed" if experiment.true_covariates else "filled"),
    )
    named = results.rename(lambda name: _HEADS.get(name, readable(name))).rename_axis(None)
    shown = table(named, "True and estimated histories")
    if DIAGONAL[0] not in results.index:
        notes = [*notes, "Quintiles are left out, as lines that differ between units need scale=."]
    return Summary("Backtest", facts, (shown,), (*simulated_note(sample), *notes))


def backtest_plot(periods_poor: pd.DataFrame, noun: str) -> Figure:
    lines = [Line(shares, readable(name)) for name, shares in periods_poor.items()]
    return line_chart({f"Share of {noun}": lines}, "Periods in poverty", percent=True)


def comparison_summary(
    by_method: pd.DataFrame, by_period: pd.DataFrame, in_sample: list[str]
) -> Summary:
    tables = (
        table(by_method.iloc[:, :5].rename_axis("Method"), "Errors in transition shares"),
        table(by_method.iloc[:, 5:].rename_axis("Method"), "The same, as the paper averages them"),
        Table.from_frame(by_period["rmse"], caption="RMSE by end period"),
    )
    notes = [
        "Means weight each end period by its units; the paper's plain means do not.",
        "Each method is scored against the actual shares of its own sample. The one-step GFE "
        "check sees the previous period's true status, and a synthetic panel does not.",
        *(f"{name!r} is scored in sample, which overstates its accuracy." for name in in_sample),
    ]
    if (by_method["periods"] < len(by_period)).any():
        notes.append("The methods cover different end periods, so compare them by period too.")
    return Summary("Comparison of methods", (), tables, tuple(notes))


def comparison_plot(errors: pd.DataFrame, score: str) -> Figure:
    lines = [Line(values, str(name)) for name, values in errors.items()]
    return line_chart(
        {f"{readable(score)} of transition shares": lines}, f"End {errors.index.name}"
    )
