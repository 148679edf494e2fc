"""Synthetic panels: the usual alternative, which treats each period as a cross-section."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.data import labels as columns
from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import callers_scope
from gfe_formula.data.formula.values import bare
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import Keys
from gfe_formula.data.leaks import check_not_pooled, terms_of_outcome
from gfe_formula.data.panel import is_nested
from gfe_formula.data.sample import Sample, Specification, build_sample
from gfe_formula.data.survey_design import SurveyDesign, at_the_door
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.estimation.least_squares.absorb import standardize
from gfe_formula.fitting.snapshots import Result
from gfe_formula.poverty.completed.cautions import about_dropped_rows
from gfe_formula.poverty.filling.lines import check_scale, line_by_row
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.filling.weights import counted_noun
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures import status
from gfe_formula.poverty.measures.registry import FLOWS
from gfe_formula.poverty.measures.status import read_horizon
from gfe_formula.poverty.shares import STATES, flows
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.synthetic import cross_sections, display
from gfe_formula.poverty.synthetic.cross_sections import Round
from gfe_formula.poverty.wording import transition_chart
from gfe_formula.reporting.plots import LABELS, overlay
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROW = "(row)"


@dataclass(frozen=True, eq=False, repr=False)
class SyntheticPanel(Result):
    """The result of `synthetic_panel`. Every table is indexed by end period.

    Attributes
    ----------
    transitions : DataFrame
        Point estimates of the four shares, `entry` and `exit`; NaN where `rho` is unknown.
    bounds : DataFrame
        The four shares under `lower` and `upper`.
    rho : Series
        The correlation of shocks between the two rounds, before any cut at -1 or 1.
    actual : DataFrame or None
        With `id`, the same as `transitions` for all units with an outcome in both rounds.
    n_pairs : Series or None
        How many units those are.

    Examples
    --------
    >>> from gfe_formula import simulate_panel, synthetic_panel
    >>> data = simulate_panel(1_500)
    >>> result = synthetic_panel("ihs_exp ~ edu", data, time="year", line="ihs_line", rho=0.7)
    >>> result.bounds["lower"].shape
    (12, 4)
    """

    transitions: pd.DataFrame
    bounds: pd.DataFrame
    rho: pd.Series
    actual: pd.DataFrame | None
    n_pairs: pd.Series | None
    _summary: Summary
    _noun: str

    def summary(self) -> Summary:
        """Bounds and point estimates, beside the actual shares where they are known."""
        return self._summary

    def plot(
        self, other: SyntheticPanel | None = None, *, labels: Sequence[str] = LABELS
    ) -> Figure:
        """The four shares, with this result's bounds shaded and `other` dotted over them."""
        series = [
            ("Synthetic panel", style, each.transitions)
            for style, each in overlay(self, other, labels)
        ]
        actual = [] if self.actual is None else [("Actual", series[0][1], self.actual)]
        return transition_chart([*actual, *series[::-1]], self._noun, self.bounds)

    def __repr__(self) -> str:
        return f"<SyntheticPanel: {len(self.bounds)} pairs of rounds. See summary().>"


def synthetic_panel(
    formula: str,
    data: Any,
    *,
    time: str | Sequence[str],
    line: Any,
    weights: str | None = None,
    cohort: str | Sequence[str] | None = None,
    id: str | Sequence[str] | None = None,
    rho: float | None = None,
    horizon: int | None = None,
    context: Mapping[str, Any] | None = None,
    calendar: str | None = None,
    scale: Any = None,
    design: SurveyDesign | None = None,
) -> SyntheticPanel:
    """Bound and estimate poverty transitions from repeated cross-sections.

    Point estimates need the correlation of shocks between rounds. It is `rho` if given, else it
    comes from `cohort` means, else from the units that `id` finds in both rounds. With none of
    these there are only bounds.

    Parameters
    ----------
    formula : str
        Welfare on traits that do not change over time. Effects after `|` enter as dummies.
    data : DataFrame, table or path
        One row per unit and period.
    time : str or list of str
        The column, or columns, of the period.
    line : str, number, table or RelativeLine
        The poverty line on the outcome's scale, as in `poverty_dynamics`.
    weights : str, optional
        The column of survey weights, for the regressions and the shares.
    cohort : str or list of str, optional
        Columns that define cohorts, such as a band of birth years.
    id : str or list of str, optional
        The unit, as in `gfe`. It also gives the actual transitions, for comparison.
    rho : float, optional
        The correlation of the two rounds' residuals.
    horizon : int, optional
        The calendar steps between the two rounds. By default, each wave is paired with the next.
    context, calendar
        As in `gfe`.
    scale : str or callable, optional
        As in `poverty_dynamics`, for a `RelativeLine`.
    design : SurveyDesign, optional
        Supplies the weights and the domain.

    Returns
    -------
    SyntheticPanel
        Bounds and point estimates of the transition shares.

    Examples
    --------
    >>> from gfe_formula import simulate_panel, synthetic_panel
    >>> data = simulate_panel(1_500)
    >>> result = synthetic_panel("ihs_exp ~ edu", data, time="year", line="ihs_line", id="hh")
    >>> bool(result.rho.between(0.5, 1).all())
    True
    """
    scope, steps = callers_scope(context), read_horizon(horizon)
    if rho is not None and not (isinstance(rho, Real) and -1 <= rho <= 1):
        raise GFEError(f"rho must be a correlation between -1 and 1, but got {rho!r}.")
    keys = Keys.of(_ROW if id is None else id, time, calendar)
    frame = as_frame(data, keys.columns)
    if id is None:
        frame = frame.assign(**{_ROW: np.arange(len(frame))})
    design = at_the_door(design, weights=weights)
    weights = design.weights
    specification = Specification(formula, keys, weights, scope=scope, domain=design.domain)
    sample = build_sample(keys.join(frame), specification)
    lines = line_by_row(sample, read_line(sample, line, weights, to_money(scale, sample)))
    check_scale(sample, lines)
    if terms := terms_of_outcome(sample):
        raise GFEError(
            f"{examples(terms)} reads the outcome, so it is no trait that both rounds share. "
            "Leave it out of the formula."
        )
    check_not_pooled(sample)
    result, cautions = from_sample(
        sample, lines, cohort=cohort, rho=rho, horizon=steps, linked=id is not None
    )
    for message in cautions:
        warn(message)
    return result


def traits_only(sample: Sample, judge: Sample, weights: str | None) -> Sample:
    """A fit's sample with only the terms that never change within the units of `judge`."""
    formula, evaluate = judge.specification.parsed, judge.evaluator(judge.data, judge.clock)
    fixed = [
        isinstance(values := bare(evaluate(variable)), pd.Series)
        and is_nested(judge.panel.unit, columns.encode(values)[0][judge.rows])
        for variable in formula.variables
    ]
    terms = [
        ":".join(formula.variables[k].as_term for k in term)
        for term in formula.terms
        if all(fixed[k] for k in term)
    ]
    text = f"{formula.outcome.text} ~ {' + '.join(terms) or 1}"
    specification = replace(
        sample.specification, formula=text, weights=weights, group_slopes=(), odds=None
    )
    return build_sample(sample.data, specification, sample.clock.calendar)


def _traits(sample: Sample) -> np.ndarray:
    panel = sample.panel
    width = panel.x.shape[1] + sum(map(len, sample.effect_levels))
    cure = "Use coarser effects in a synthetic panel."
    limits.enforce(width, limits.DESIGN_COLUMNS, "design columns", cure)
    limits.enforce(width * panel.n_rows, limits.DESIGN_VALUES, "rows times design columns", cure)
    dummies = [codes[:, None] == np.arange(codes.max() + 1) for codes in panel.effects]
    x = np.asfortranarray(np.hstack([np.ones((panel.n_rows, 1)), panel.x, *dummies]))
    standardize(x[:, 1:], panel.weights)
    return x


def _cohorts(sample: Sample, cohort: str | Sequence[str]) -> np.ndarray:
    names = [cohort] if isinstance(cohort, str) else list(cohort)
    parts = [columns.column(sample.data, name, "cohort").iloc[sample.rows] for name in names]
    known = np.all([part.notna() for part in parts], axis=0)
    codes = np.full(len(known), -1)
    if known.any():
        codes[known] = columns.combine([part[known] for part in parts])[0]
    return codes


def _fit_rounds(
    sample: Sample, welfare: np.ndarray, periods: set[int]
) -> tuple[dict[int, Round], dict[int, np.ndarray]]:
    """Each period's regression, and its rows of the panel."""
    panel, x, rounds, rows = sample.panel, _traits(sample), {}, {}
    for t in sorted(periods):
        own = rows[t] = np.flatnonzero((panel.period == t) & ~np.isnan(welfare))
        if len(own):
            rounds[t] = Round.fit(x[own], welfare[own], panel.weights[own])
        if t not in rounds or not rounds[t].deviation > 1e-9 * np.abs(rounds[t].welfare).max():
            raise GFEError(
                f"The {len(own):,} usable rows of {sample.calendar.labels[t]} leave no "
                "residual variation. Use fewer covariates, or drop that period."
            )
    return rounds, rows


def _actual(survey: Survey, sample: Sample, horizon: int | None) -> tuple[pd.DataFrame, pd.Series]:
    """The transitions of all units with an outcome in both rounds, and their number."""
    seen, calendar = Histories.observed(survey), sample.calendar
    start, end = (
        survey.calendar.labels.get_indexer(calendar.labels[each])
        for each in calendar.pairs(horizon)
    )
    values = status.transitions(seen, start, end)
    table = status.with_gaps(pd.DataFrame({k: values[k][0] for k in FLOWS}), calendar, horizon)
    counts = np.count_nonzero(seen.weights[:, end] * seen.known[:, start], axis=0)
    return table, pd.Series(counts, table.index, name="n_pairs")


def from_sample(
    sample: Sample,
    line: np.ndarray,
    *,
    cohort: str | Sequence[str] | None,
    linked: bool,
    rho: float | None = None,
    horizon: int | None = None,
) -> tuple[SyntheticPanel, list[str]]:
    """The result and its warnings. `linked` says whether the sample's units are real."""
    unit, (starts, ends) = sample.panel.unit, sample.calendar.pairs(horizon)
    welfare = sample.panel.y - line[sample.rows]
    cohorts = None if cohort is None else _cohorts(sample, cohort)
    rounds, rows = _fit_rounds(sample, welfare, {*starts, *ends})

    extremes, points, rhos, overlap = [], [], [], []
    for s, t in zip(starts, ends, strict=True):
        pair = rounds[s], rounds[t]
        _, a, b = np.intersect1d(unit[rows[s]], unit[rows[t]], return_indices=True)
        value = cross_sections.overlap_rho(*pair, a, b)
        if rho is not None:
            value = float(rho)
        elif cohorts is not None:
            value = cross_sections.cohort_rho(*pair, (cohorts[rows[s]], cohorts[rows[t]]))
        extremes.append(np.sort(cross_sections.bounds(*pair), axis=0).ravel())
        points.append(cross_sections.point_estimate(*pair, np.clip(value, -1, 1)))
        rhos.append(value)
        overlap.append(len(a))

    index = sample.calendar.labels[ends]
    estimates = pd.Series(rhos, index, name="rho")
    source = "given" if rho is not None else "cohort means" if cohort else "units seen twice"
    ends_by_state = pd.MultiIndex.from_product([["lower", "upper"], STATES])
    transitions = status.with_gaps(
        pd.DataFrame(flows(np.array(points)), index), sample.calendar, horizon
    )
    bounds = pd.DataFrame(extremes, index, ends_by_state)
    survey = Survey.observed(
        sample, line, sample.specification.weights, sample.specification.domain
    )
    observed, n_pairs = _actual(survey, sample, horizon) if linked else (None, None)
    cautions = display.cautions(estimates, pd.Series(overlap, index), linked or cohort is not None)
    rates = [np.average(rounds[t].welfare < 0, weights=rounds[t].weights) for t in ends]
    cautions += display.about_margins(transitions, rates, [len(rows[t]) for t in ends])
    cautions += about_dropped_rows(sample, survey, "The estimates and bounds")
    shown = {
        "lower": bounds["lower"],
        "estimate": transitions,
        "upper": bounds["upper"],
        "actual": observed,
    }
    without_line = int(np.isnan(welfare).sum())
    summary = display.summarize(
        sample,
        shown,
        estimates,
        source=source,
        horizon=horizon,
        without_line=without_line,
        warnings=cautions,
    )
    noun = counted_noun(sample, sample.specification.weights)
    return SyntheticPanel(
        transitions, bounds, estimates, observed, n_pairs, summary, noun
    ), cautions
