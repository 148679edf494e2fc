"""One cut of a backtest: hide all but a window of each history, refit, and score."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.outcome import check_same_outcome, outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.poverty.completed.building import build
from gfe_formula.poverty.completed.panel import Assumptions
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import line_by_row
from gfe_formula.poverty.filling.money import Inverse
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures import classes, status
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.shares import STATES, flows
from gfe_formula.poverty.simulator import Simulator
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.synthetic import panel as synthetic
from gfe_formula.predictors.registry import PREDICTORS

FIRST_LAST = [f"first_last_{state}" for state in STATES]
_HISTORIES = 200_000
DIAGONAL = [f"quintile_{k}" for k in range(1, 6)]


@dataclass(frozen=True, kw_only=True)
class Experiment:
    """What every cut reads."""

    long: Grouped  # its sample's data are the balanced panel of long histories
    truth: Survey
    line: Any
    given: Assumptions
    design: SurveyDesign
    inverse: Inverse | None
    weights: str | None
    population: str | None
    window: tuple[int, ...]
    true_covariates: bool
    cohort: str | Sequence[str] | None
    seed: int


def _measure(histories: Histories) -> tuple[pd.Series, np.ndarray]:
    """A backtest's rows and the shares by periods poor, from the measures that users call."""

    def figures(names: Any, **arguments: Any) -> dict[str, np.ndarray]:
        values = Request.of(names, **arguments).compute(histories)
        return {name: each[0].to_numpy() for name, each in values.items()}

    linked, span = histories.survey.linked, int(np.ptp(histories.calendar.positions))
    whole = figures(["ever_poor", "always_poor", "share_of_time"])
    values = {name: each[0] for name, each in whole.items()}
    # Moves across a skipped wave would pass for one step's, unless there are no others.
    steps = np.array([*figures(STATES).values()])[:, linked[1:] | ~linked.any()]
    mean_step = flows(steps.mean(axis=1))
    values.update(entry=mean_step["entry"], exit=mean_step["exit"])
    values.update(zip(FIRST_LAST, np.ravel([*figures(STATES, horizon=span).values()]), strict=True))
    if len(linked) - 1 in status.persistent_ends(histories):
        values["persistent"] = figures("persistent")["persistent"][-1]
    if classes.can_rank(histories):
        values.update(
            zip(DIAGONAL, figures("matrix")["matrix"].reshape(5, 5).diagonal(), strict=True)
        )
    return pd.Series(values, dtype=float), figures("periods_poor")["periods_poor"]


def _windows(shared: Experiment, number: int) -> np.ndarray:
    """Units by periods: what this cut leaves visible."""
    n_units, n_periods = shared.truth.outcome.shape
    rng = np.random.default_rng([shared.seed, 4, number])
    length = rng.choice(shared.window, (n_units, 1))
    since = np.arange(n_periods) - rng.integers(0, n_periods - length + 1)
    visible = (since >= 0) & (since < length)
    if not visible.any(axis=0).all():
        raise GFEError("Too few units for the windows to cover every period. Use fewer periods.")
    return visible


def _hide(shared: Experiment, visible: np.ndarray) -> tuple[Grouped, Filler, Survey, Survey]:
    """The refit, its filler, what it may see, and the truth, all for the refit's units."""
    long = shared.long.sample
    rows = np.sort(shared.truth.rows[visible])
    fitted = shared.long.refit(long.data.iloc[rows], n_jobs=1)
    check_same_outcome(outcome_by_row(long)[rows], fitted.sample)
    sample = fitted.sample
    if len(sample.calendar) < visible.shape[1]:
        raise GFEError(
            "A cut leaves a period with no row that the model can use. Use fewer periods."
        )
    unit = np.empty(len(long.data), dtype=int)
    unit[shared.truth.rows] = np.arange(len(visible))[:, None]
    order = unit[rows[sample.rows[sample.panel.starts[:-1]]]]
    if shared.true_covariates:
        sample = replace(sample, data=long.data, clock=long.clock, rows=rows[sample.rows])
    filler, truth = Filler(sample, shared.given.fill, shared.population), shared.truth.take(order)
    seen = Survey.filled(filler, shared.line, shared.weights)
    seen = replace(seen, outcome=np.where(visible[order], truth.outcome, np.nan))
    return fitted, filler, seen, truth


def _hidden_errors(simulator: Simulator, histories: Histories, truth: Survey) -> dict[str, float]:
    scored = ~histories.survey.seen & histories.known
    if not truth.weights[scored].any():
        raise GFEError(
            "No hidden period can be predicted, because its line is missing or its categories are "
            "new to the cut. Use categories that do not depend on which rows are in the data."
        )
    finite = scored & np.isfinite(truth.outcome)
    errors = simulator.mean[finite] - truth.outcome[finite]
    misses = (histories.probability - (truth.outcome < truth.line))[scored]
    return {
        "rmse": np.sqrt(np.mean(errors**2)),
        "brier": np.average(misses**2, weights=truth.weights[scored]),
    }


def _first_last_distance(estimate: pd.Series, truth: pd.Series) -> float:
    return float((estimate - truth)[FIRST_LAST].abs().sum(skipna=False) / 2)


def run_cut(
    shared: Experiment, number: int
) -> tuple[pd.DataFrame, pd.DataFrame, pd.Series, list[str]]:
    """The measures, the periods poor, the truth among the units estimated, and any cautions."""
    fitted, filler, seen, truth = _hide(shared, _windows(shared, number))
    columns, shares, notes = {}, {}, []
    columns["truth"], shares["truth"] = _measure(Histories.observed(shared.truth, shared.inverse))
    covered, _ = _measure(Histories.observed(truth, shared.inverse))
    covered["share"] = len(truth.outcome) / len(shared.truth.outcome)
    draws = int(np.clip(_HISTORIES // len(seen.rows), 2, 2_000))
    for method, rule in PREDICTORS.items():
        given = replace(shared.given, method=rule, seed=shared.seed + number, draws=draws)
        own: dict[str, Any] = {
            "design": shared.design,
            "weights": shared.weights,
            "filler": filler,
            "filled": seen,
        }
        panel = build(fitted, given, **own)
        histories, predictor, simulator = panel.completed, panel.predictor, panel.simulator
        notes += [
            f"This concerns the backtest's cut panels. {each}" for each in predictor.cautions()
        ]
        if (seen.inside & ~histories.known).any():
            notes.append(
                "Some hidden periods cannot be predicted, for a missing line or a category or "
                "location that the cut lacks, so the estimates cover fewer units than the truth."
            )
        column, shares[method] = _measure(histories)
        distances = {
            "tv_periods_poor": np.abs(shares[method] - shares["truth"]).sum() / 2,
            "tv_first_last": _first_last_distance(column, columns["truth"]),
        }
        errors = pd.Series({**distances, **_hidden_errors(simulator, histories, truth)})
        columns[method] = pd.concat([column, errors])
    if shared.population is None:  # a synthetic panel has no way to follow one
        columns.update(_synthetic(shared, fitted.sample, columns["truth"]))
    return pd.DataFrame(columns, columns["plugin"].index), pd.DataFrame(shares), covered, notes


def _synthetic(shared: Experiment, cut: Sample, truth: pd.Series) -> dict[str, pd.Series]:
    """The first and last periods as two cross-sections."""
    sample = synthetic.traits_only(cut, shared.long.sample, shared.weights)
    span = int(np.ptp(sample.calendar.positions))
    lines = line_by_row(sample, shared.line)
    result, _ = synthetic.from_sample(
        sample, lines, cohort=shared.cohort, horizon=span, linked=False
    )
    columns = {}
    if shared.cohort is not None:
        point = pd.Series(result.transitions.to_numpy()[0, :4], FIRST_LAST)
        point["tv_first_last"] = _first_last_distance(point, truth)
        columns["synthetic"] = point
    for end in ("lower", "upper"):
        columns[f"synthetic_{end}"] = pd.Series(result.bounds[end].to_numpy()[0], FIRST_LAST)
    return columns
