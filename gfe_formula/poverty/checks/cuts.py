"""One cut of a backtest: hide all but a window of each history, refit, and score."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.outcome import check_same_outcome, outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import line_by_row
from gfe_formula.poverty.completion.money import Inverse
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.completed import Completed, complete_offsets, default_draws
from gfe_formula.poverty.histories.record import STATES, Histories
from gfe_formula.poverty.histories.registry import PREDICTORS, suits
from gfe_formula.poverty.measures import counting
from gfe_formula.poverty.measures.definitions import classes, status
from gfe_formula.poverty.measures.definitions.stretch import Stretch
from gfe_formula.poverty.synthetic import panel as synthetic

FIRST_LAST = [f"first_last_{state}" for state in STATES]
DIAGONAL = [f"quintile_{k}" for k in range(1, 6)]


@dataclass(frozen=True)
class Experiment:
    """What every cut reads."""

    long: Grouped  # its sample's data are the balanced panel of long histories
    truth: Observed
    rows: np.ndarray  # units by periods: positions in those data
    line: Any
    inverse: Inverse | None
    weights: str | None
    fill: Mapping[str, Any] | None
    population: str | None
    window: tuple[int, ...]
    true_covariates: bool
    cohort: str | Sequence[str] | None
    seed: int


def _measure(
    shared: Experiment, histories: Histories, observed: Observed, completed: Completed | None = None
) -> tuple[pd.Series, np.ndarray]:
    long = shared.long.sample
    linked = long.calendar.follows(long.clock.calendar)
    shares, ends = counting.periods_poor(histories), np.array([[0], [len(long.calendar) - 1]])
    # Moves across a skipped wave would pass for one step's, unless there are no others.
    end = np.flatnonzero(linked)
    steps = counting.transitions(
        histories, *((end - 1, end) if len(end) else long.calendar.pairs(None))
    )
    flows = counting.flows(steps.mean(axis=0))
    values = {
        "ever_poor": 1 - shares[0],
        "always_poor": shares[-1],
        "share_of_time": shares @ np.linspace(0, 1, len(shares)),
        "entry": flows["entry"],
        "exit": flows["exit"],
        **dict(zip(FIRST_LAST, counting.transitions(histories, *ends)[0], strict=True)),
    }
    stretch = Stretch(histories, observed, long.calendar, linked, shared.inverse, completed)
    if len(linked) - 1 in status.persistent_ends(stretch):
        values["persistent"] = status.persistent(stretch)["persistent"].iloc[-1, 0]
    if classes.can_rank(stretch):
        chances = classes.conditional(classes.joint_shares(stretch, classes.Classes(5)))
        values.update(zip(DIAGONAL, np.diag(chances[:, :, 0]), strict=True))
    return pd.Series(values, dtype=float), shares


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


def _hide(
    shared: Experiment, visible: np.ndarray
) -> tuple[Grouped, Completion, Observed, Observed]:
    """The refit, its completion, what it may see, and the truth, all for the refit's units."""
    long = shared.long.sample
    rows = np.sort(shared.rows[visible])
    fitted = shared.long.refit(long.data.iloc[rows], n_jobs=1)
    check_same_outcome(outcome_by_row(long)[rows], fitted.sample)
    sample = fitted.sample
    if len(sample.calendar) < visible.shape[1]:
        raise GFEError(
            "A cut leaves a period with no row that the model can use. Use fewer periods."
        )
    unit = np.empty(len(long.data), dtype=int)
    unit[shared.rows] = np.arange(len(visible))[:, None]
    order = unit[rows[sample.rows[sample.panel.starts[:-1]]]]
    if shared.true_covariates:
        sample = replace(sample, data=long.data, clock=long.clock, rows=rows[sample.rows])
    completion, truth = Completion(sample, shared.fill, shared.population), shared.truth.take(order)
    seen = Observed.of(completion, shared.line, shared.weights)
    seen = replace(seen, outcome=np.where(visible[order], truth.outcome, np.nan))
    return fitted, completion, seen, truth


def _hidden_errors(completed: Completed, histories: Histories, truth: Observed) -> dict[str, float]:
    scored = np.isnan(completed.observed.outcome) & histories.known
    if not truth.weights[scored].any():
        raise GFEError(
            "No hidden period can be predicted, because its line is missing or its categories are "
            "new to the cut. Use categories that do not depend on which rows are in the data."
        )
    finite = scored & np.isfinite(truth.outcome)
    errors = completed.welfare()[finite] - truth.outcome[finite]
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
    fitted, completion, seen, truth = _hide(shared, _windows(shared, number))
    columns, shares, notes = {}, {}, []
    columns["truth"], shares["truth"] = _measure(
        shared, Histories.observed(shared.truth), shared.truth
    )
    covered, _ = _measure(shared, Histories.observed(truth), truth)
    covered["share"] = len(truth.outcome) / len(shared.truth.outcome)
    for method, rule in PREDICTORS.items():
        if not suits(rule, fitted.sample.panel):
            continue
        predictor = rule.fit(fitted.sample, fitted.solution)
        offsets = complete_offsets(completion, predictor)
        n_draws = default_draws(predictor, 200_000)
        completed = Completed(predictor, offsets, seen, (shared.seed, 5, number), n_draws)
        histories = completed.histories()
        notes += [
            f"This concerns the backtest's cut panels. {each}" for each in predictor.cautions()
        ]
        if (seen.inside & ~histories.known).any():
            notes.append(
                "Some hidden periods cannot be predicted, for a missing line or a category or "
                "location that the cut lacks, so the estimates cover fewer units than the truth."
            )
        column, shares[method] = _measure(shared, histories, seen, completed)
        distances = {
            "tv_periods_poor": np.abs(shares[method] - shares["truth"]).sum() / 2,
            "tv_first_last": _first_last_distance(column, columns["truth"]),
        }
        errors = pd.Series({**distances, **_hidden_errors(completed, histories, truth)})
        columns[method] = pd.concat([column, errors])
    if shared.population is None:  # a synthetic panel has no way to follow one
        columns.update(_synthetic(shared, fitted.sample, columns["truth"]))
    return pd.DataFrame(columns, columns["plugin"].index), pd.DataFrame(shares), covered, notes


def _synthetic(shared: Experiment, cut: Sample, truth: pd.Series) -> dict[str, pd.Series]:
    """The first and last periods as two cross-sections."""
    sample = synthetic.traits_only(cut, shared.long.sample, shared.weights)
    span = int(np.ptp(sample.calendar.positions))
    lines = line_by_row(sample, shared.line)
    result, _ = synthetic.from_sample(sample, lines, shared.cohort, None, span, linked=False)
    columns = {}
    if shared.cohort is not None:
        point = pd.Series(result.transitions.to_numpy()[0, :4], FIRST_LAST)
        point["tv_first_last"] = _first_last_distance(point, truth)
        columns["synthetic"] = point
    for end in ("lower", "upper"):
        columns[f"synthetic_{end}"] = pd.Series(result.bounds[end].to_numpy()[0], FIRST_LAST)
    return columns
