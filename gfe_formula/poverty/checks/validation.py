"""How well a fit predicts the poverty of waves that it has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.survey_design import SurveyDesign, holds
from gfe_formula.errors import one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.fitting.snapshots import Result
from gfe_formula.poverty.checks import display, scoring
from gfe_formula.poverty.completed.cautions import about_dropped_rows
from gfe_formula.poverty.filling.lines import check_scale, line_by_row
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.filling.weights import counted_noun
from gfe_formula.poverty.survey import Survey
from gfe_formula.predictors.registry import read_method
from gfe_formula.reporting.plots import LABELS, overlay
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False)
class Validation(Result):
    """The result of `validate`. Everything but the RMSE is weighted.

    Attributes
    ----------
    metrics : Series
        `rmse` of the outcome; `accuracy` and `brier` of poverty status; `mae_avg`, `rmse_avg`,
        `tv_avg` and `tv_max` of the transition shares; `n_test` and `n_unsupported` rows.
        The averages weight each period by its units, and `tv_max` passes over thin periods.
        `mae_paper`, `rmse_paper`, `tv_paper` and `tv_max_paper` treat all periods alike.
    rates : DataFrame
        The `actual` and `predicted` poverty rates by period.
    transitions : DataFrame
        The four one-step shares by end period, under `actual` and `predicted`.
    by_period : DataFrame
        Rows `n`, both rates, `accuracy`, `brier`, `rmse`, and the shares' `mae_shares`,
        `rmse_shares` and `tv`, which rest on `n_pairs` units.
    calibration : DataFrame
        In ten bands of predicted probability: its mean, and the share that was poor.
    predictions : DataFrame
        Each scored row, on the data's index: id and time, `actual`, `predicted`, the 95%
        interval's `lower` and `upper` ends, `line`, `probability` and `weight`.
    method : str
        `"posterior"` or `"plugin"`.
    in_sample : bool
        Whether `holdout` was 0.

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
    _summary: Summary
    _noun: str

    def summary(self) -> Summary:
        """The scores, accuracy by period, and the transition shares."""
        return self._summary

    def plot(
        self,
        kind: str = "rates",
        other: Validation | None = None,
        *,
        labels: Sequence[str] = LABELS,
    ) -> Figure:
        """Draw `"rates"`, `"transitions"` or `"calibration"`, with `other` dotted over it."""
        one_of("kind", kind, ("rates", "transitions", "calibration"))
        shown = {style: getattr(each, kind) for style, each in overlay(self, other, labels)}
        return display.validation_plot(kind, shown, self.in_sample, self._noun)

    def __repr__(self) -> str:
        where = "in sample" if self.in_sample else "held out"
        return (
            f"<Validation: {self.method}, {len(self.predictions):,} rows {where}. See summary().>"
        )


def validate(
    fit: Fit,
    *,
    line: Any,
    weights: str | None = None,
    holdout: int = 1,
    method: str = "posterior",
    scale: Any = None,
    design: SurveyDesign | None = None,
) -> Validation:
    """Refit without each unit's last waves, and score the predictions of their poverty.

    Parameters
    ----------
    fit : Fit
        Supplies the data and the model. Its grouping is not reused, not even as a start.
    line : str, number, table or RelativeLine
        The poverty line on the outcome's scale, as in `poverty_dynamics`.
    weights : str, optional
        The column of survey weights for the scores.
    holdout : int
        How many last waves to hold out. With 0 the fit is compared with its own rows, and the
        result is labelled in-sample.
    method : {"posterior", "plugin"}
        The predictive model, or the paper's rule.
    scale : str or callable, optional
        As in `poverty_dynamics`, for a `RelativeLine`.
    design : SurveyDesign, optional
        The survey's design. By default, the fit's.

    Returns
    -------
    Validation
        The scores, and the predictions behind them.

    Examples
    --------
    >>> from gfe_formula import gfe, simulate_panel, validate
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(1_500), groups=2, id="hh", time="year")
    >>> bool(validate(fit, line="ihs_line", weights="weight").metrics["accuracy"] > 0.8)
    True
    """
    estimate = estimate_of(fit)
    check_formula(estimate.sample)
    sample, rule = estimate.sample, read_method(method)
    waves = whole_number("holdout", holdout, least=0)
    design, weights = estimate.for_figures(design, weights)
    line = read_line(sample, line, weights, to_money(scale, sample))
    lines, row_weights = line_by_row(sample, line), read_weights(sample.data, weights)
    check_scale(sample, lines)
    if waves:
        sample = scoring.with_infinite_outcomes(sample)
        forecasts = scoring.out_of_sample(estimate, sample, rule, waves, lines, weights)
    else:
        forecasts = scoring.in_sample(estimate, rule, lines[sample.rows], weights)
    cautions = about_dropped_rows(
        sample, Survey.observed(sample, lines, weights, design.domain), "The scores"
    )
    for message in cautions:
        warn(message)
    forecasts = forecasts.among(holds(sample.data, design.domain, "domain")[sample.rows])
    scores = scoring.score(sample, forecasts, lines[sample.rows], row_weights[sample.rows])
    return Validation(
        scores.metrics,
        scores.by_period[["actual", "predicted"]].copy(),
        scores.transitions,
        scores.by_period,
        scores.calibration,
        scores.predictions,
        method,
        not waves,
        display.validation_summary(sample, forecasts, scores, waves, weights, cautions),
        counted_noun(sample, weights),
    )
