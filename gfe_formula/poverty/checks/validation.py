"""How well a fit predicts the poverty of waves that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.sample import describe_dropped
from gfe_formula.errors import one_of, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.checks import scoring
from gfe_formula.poverty.completion.lines import check_scale, line_by_row
from gfe_formula.poverty.histories.predictor import check_method, describe_model
from gfe_formula.poverty.wording import long_by_source, readable, table, transition_chart
from gfe_formula.reporting.plots import LABELS, Line, line_chart, overlay
from gfe_formula.reporting.summary import Summary
from gfe_formula.selection.holdout import describe_unsupported

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The result of `validate`. Everything but the RMSE is weighted.

    Attributes
    ----------
    metrics : Series
        `rmse` of the outcome; `accuracy` and `brier` of poverty status; `mae_avg`, `rmse_avg`,
        `tv_avg` and `tv_max` of the transition shares; `n_test` and `n_unsupported` rows.
    rates : DataFrame
        The `actual` and `predicted` poverty rates by period.
    transitions : DataFrame
        The four one-step shares by end period, under `actual` and `predicted`.
    by_period : DataFrame
        Rows `n`, both rates, `accuracy`, `brier`, `rmse`, and the shares' `mae_shares`,
        `rmse_shares` and `tv`.
    calibration : DataFrame
        In ten bands of predicted probability: its mean, and the share that was poor.
    predictions : DataFrame
        Each scored row, on the data's index: id and time, `actual`, `predicted`, the 95%
        interval's `lower` and `upper` ends, `line`, `probability` and `weight`.
    method : str
    in_sample : bool

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel, validate
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> validate(fit, line="ihs_line").rates.columns.tolist()
    ['actual', 'predicted']
    """

    metrics: pd.Series
    rates: pd.DataFrame
    transitions: pd.DataFrame
    by_period: pd.DataFrame
    calibration: pd.DataFrame
    predictions: pd.DataFrame
    method: str
    in_sample: bool
    _facts: tuple[tuple[str, str], ...]
    _notes: tuple[str, ...]

    def summary(self) -> Summary:
        """The scores, accuracy by period, and the transition shares."""
        metrics, weights = self.metrics, self.predictions["weight"]
        shares = ["actual", "predicted", "accuracy"]
        by_period = self.by_period[["n", *shares]].set_axis(self.by_period.index.astype(str))
        poor = self.predictions["actual"] < self.predictions["line"]
        rates = [np.average(v, weights=weights) for v in (poor, self.predictions["probability"])]
        overall = pd.DataFrame(
            [[int(metrics["n_test"]), *rates, metrics["accuracy"]]], ["Overall"], by_period.columns
        )
        by_period = pd.concat([by_period, overall]).rename_axis(self.by_period.index.name)
        scores = metrics.drop(["n_test", "n_unsupported"]).rename(readable).to_frame("value")
        tables = [
            table(scores, "Scores"),
            table(by_period, "Poverty rates and accuracy", percent=shares),
        ]
        if len(self.transitions):
            long = long_by_source(self.transitions)
            tables.append(table(long, "One-step transition shares", percent=True))
        title = (
            "In-sample comparison (not a test)" if self.in_sample else "Out-of-sample validation"
        )
        return Summary(title, self._facts, tuple(tables), self._notes)

    def plot(
        self,
        kind: str = "rates",
        other: Validation | None = None,
        *,
        labels: Sequence[str] = LABELS,
    ) -> Figure:
        """Draw `"rates"`, `"transitions"` or `"calibration"`, with `other` dotted over it."""
        shown = overlay(self, other, labels)
        predicted = "Predicted (in sample)" if self.in_sample else "Predicted"
        sources = {"actual": "Actual", "predicted": predicted}
        if one_of("kind", kind, ("rates", "transitions", "calibration")) == "calibration":
            lines = [
                Line(each.calibration.set_index("predicted")["actual"], style, style)
                for style, each in shown
            ]
            xlabel = "Predicted probability of poverty"
            return line_chart({"Share poor": lines}, xlabel, percent=True, diagonal=True)
        series = [
            (colour, style, getattr(each, kind)[source])
            for style, each in shown
            for source, colour in sources.items()
        ]
        if kind == "transitions":
            return transition_chart(series)
        lines = [Line(values, colour, style) for colour, style, values in series]
        return line_chart({"Poverty rate": lines}, self.rates.index.name, percent=True)

    def __repr__(self) -> str:
        where = "in sample" if self.in_sample else "held out"
        return (
            f"<Validation: {self.method}, {len(self.predictions):,} rows {where}. See summary().>"
        )


def validate(
    fit: Fit, *, line: Any, weights: str | None = None, holdout: int = 1, method: str = "posterior"
) -> Validation:
    """Refit without each unit's last waves, and score the predictions of their poverty.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the model. Its grouping is not reused, not even as a start.
    line : str, number or table
        The poverty line on the outcome's scale, as in `poverty_dynamics`.
    weights : str, optional
        The column of survey weights for the scores.
    holdout : int
        How many last waves to hold out. With 0 the fit is compared with its own rows, and the
        result is labelled in-sample.
    method : {"posterior", "plugin"}
        The predictive model, or the paper's rule.

    Returns
    -------
    Validation

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel, validate
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> bool(validate(fit, line="ihs_line", weights="weight").metrics["accuracy"] > 0.8)
    True
    """
    estimate = estimate_of(fit)
    sample, method = estimate.sample, check_method(method, estimate)
    waves = whole_number("holdout", holdout, least=0)
    lines, row_weights = line_by_row(sample, line), read_weights(sample.data, weights)
    check_scale(sample, lines)
    forecast = scoring.out_of_sample if waves else scoring.in_sample
    forecasts = forecast(estimate, method, waves, lines[sample.rows])
    scores = scoring.score(sample, forecasts, lines[sample.rows], row_weights[sample.rows])

    facts = (
        *describe_model(forecasts.mixture),
        ("Groups", str(fit.groups)),
        ("Held out", f"each unit's last {waves}" if waves else "nothing"),
        ("Weights", weights or "none"),
    )
    units = scores.predictions.iloc[:, 0].nunique()
    scored = f"Scored on {len(scores.predictions):,} rows of {units:,} units."
    notes = [*simulated_note(estimate), scored + describe_unsupported(scores.unsupported)]
    if sample.dropped:
        notes.append(
            f"Rows that the fit dropped are not scored: {describe_dropped(sample.dropped)}."
        )
    if forecasts.filled:
        notes.append(f"{forecasts.filled:,} rows lie in an empty cell, whose path was filled in.")
    if not waves:
        notes.append("In sample: the model has seen these rows, so this overstates its accuracy.")
    return Validation(
        scores.metrics,
        scores.by_period[["actual", "predicted"]].copy(),
        scores.transitions,
        scores.by_period,
        scores.calibration,
        scores.predictions,
        method,
        not waves,
        facts,
        tuple(notes),
    )
