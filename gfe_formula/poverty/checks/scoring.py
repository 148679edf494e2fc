"""Forecasts of single rows, and their scores."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.data.outcome import check_same_outcome, outcome_by_row
from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample, build_sample
from gfe_formula.errors import GFEError, warn
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.poverty.filling.weights import weighted_sample
from gfe_formula.poverty.shares import STATES, THIN, four_states, ratio
from gfe_formula.predictors.heaps import Heap
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.selection.holdout import hold_out


@dataclass(frozen=True)
class Forecasts:
    """`rows` are positions in the sample's panel; `values` are mean, interval and probability.

    `before` is, by row of the panel, the chance of poverty from which a transition may start, or
    NaN for none.
    """

    rows: np.ndarray
    values: np.ndarray
    before: np.ndarray
    unsupported: dict[str, int]
    predictor: Predictor
    filled: int = 0

    def among(self, inside: np.ndarray) -> Forecasts:
        """`inside` is by row of the panel."""
        kept = inside[self.rows]
        return replace(self, rows=self.rows[kept], values=self.values[:, kept])


@dataclass(frozen=True)
class Scores:
    metrics: pd.Series
    by_period: pd.DataFrame
    transitions: pd.DataFrame
    calibration: pd.DataFrame
    predictions: pd.DataFrame
    unsupported: dict[str, int]
    overall_rates: tuple[float, float]  # actual and predicted


def _forecast(
    predictor: Predictor, heap: Heap | None, rows: Rows, line: np.ndarray, waves: int | None = None
) -> np.ndarray:
    values, offsets = np.empty((4, len(line))), predictor.offset(rows)
    for units in predictor.chunks():
        own = np.flatnonzero((rows.unit >= units[0]) & (rows.unit <= units[-1]))
        if own.size:
            cells, offset = predictor.cells(rows.take(own), waves), offsets[own, None]
            threshold = predictor.threshold(line[own, None]) + (heap.shift if heap else 0)
            ends = (predictor.to_welfare(offset + cells.quantile(p)) for p in (0.025, 0.975))
            mean, chance = predictor.mean_welfare(cells, offset), cells.below(threshold - offset)
            values[:, own] = np.hstack([mean, *ends, chance]).T
    return values


def _status(panel: Panel, line: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(line), np.nan, panel.y < line)


def with_infinite_outcomes(sample: Sample) -> Sample:
    """The rows to score. The log of zero income cannot be fitted, but its status is known."""
    outcome = outcome_by_row(sample)
    if not np.isinf(outcome).any():
        return sample
    return build_sample(sample.data, sample.specification, sample.clock.calendar, outcome)


def out_of_sample(
    fitted: Grouped,
    sample: Sample,
    method: type[Predictor],
    waves: int,
    lines: np.ndarray,
    weights: str | None,
) -> Forecasts:
    """`lines` are by row of the data."""
    line = lines[sample.rows]
    split, panel = hold_out(sample, waves), sample.panel
    if (left := np.diff(panel.starts).max() - waves) < method.least_waves:
        raise GFEError(
            f"holdout={waves} leaves {'one wave' if left == 1 else f'{left} waves'} per unit, from "
            f'which method="{method.name}" cannot learn persistence. Hold out fewer waves (0 for '
            'in sample), or use method="plugin".'
        )
    trained = fitted.refit(split.training)
    check_same_outcome(outcome_by_row(sample)[split.visible], trained.sample)
    held, rows, unsupported = split.test_rows(trained.sample)
    predictor = method.fit(weighted_sample(trained.sample, weights), trained.solution)
    for message in predictor.cautions(long_run=waves > 1):
        warn(message)
    before = _status(panel, line)
    before[split.held] = np.nan
    values = _forecast(
        predictor, Heap.find(predictor, lines[split.visible][trained.sample.rows]), rows, line[held]
    )
    return Forecasts(held, values, before, unsupported, predictor, predictor.filled(rows))


def in_sample(
    fitted: Grouped, method: type[Predictor], line: np.ndarray, weights: str | None
) -> Forecasts:
    """The paper sets fitted values against the data in both periods of a transition.

    A predictor with shocks would just return an observed value, so it predicts each wave from
    the unit's earlier ones instead, with parameters from all rows.
    """
    panel, predictor = (
        fitted.sample.panel,
        method.fit(weighted_sample(fitted.sample, weights), fitted.solution),
    )
    for message in predictor.cautions():
        warn(message)
    rows, everything = Rows.of(panel), np.arange(panel.n_rows)
    if not predictor.has_shocks:
        values = _forecast(predictor, None, rows, line)
        return Forecasts(everything, values, values[3], {}, predictor)
    heap = Heap.find(predictor, line)
    wave, values = everything - panel.starts[panel.unit], np.empty((4, panel.n_rows))
    for seen in range(1, wave.max() + 1):
        own = np.flatnonzero(wave == seen)
        values[:, own] = _forecast(predictor, heap, rows.take(own), line[own], seen)
    later, unsupported = np.flatnonzero(wave > 0), {"no earlier wave": panel.n_units}
    return Forecasts(later, values[:, later], _status(panel, line), unsupported, predictor)


def score(sample: Sample, forecasts: Forecasts, line: np.ndarray, weights: np.ndarray) -> Scores:
    """`line` and `weights` are by row of the sample's panel."""
    panel, unsupported = sample.panel, dict(forecasts.unsupported)
    usable = ~np.isnan(line[forecasts.rows]) & np.isfinite(weights[forecasts.rows])
    if lacking := int(np.count_nonzero(~usable)):
        unsupported["a missing line or weight"] = lacking
    rows, (mean, lower, upper, chance) = forecasts.rows[usable], forecasts.values[:, usable]
    if not weights[rows].sum() > 0:
        raise GFEError("No row to be scored has both a line and a positive weight.")
    status = _status(panel, line)
    poor, weight, period = status[rows], weights[rows], panel.period[rows]
    each = {
        "actual": poor,
        "predicted": chance,
        "accuracy": (chance > 0.5) == poor,
        "brier": (chance - poor) ** 2,
    }
    finite = np.isfinite(panel.y[rows])
    squares = np.where(finite, panel.y[rows] - mean, 0.0) ** 2

    periods, code = np.unique(period, return_inverse=True)
    totals, counts = np.bincount(code, weight), np.bincount(code)
    by_period = pd.DataFrame(
        {
            "n": counts,
            **{key: ratio(np.bincount(code, weight * v), totals) for key, v in each.items()},
            "rmse": np.sqrt(ratio(np.bincount(code, squares), np.bincount(code, finite))),
        },
        sample.calendar.labels[periods],
    )
    transitions, pairs = _transitions(sample, rows, status, forecasts.before, chance, weight)
    shares = transitions["actual"].to_numpy(), transitions["predicted"].to_numpy()
    errors = pd.DataFrame(share_errors(*shares), transitions.index)
    weighted, plain = average_errors(*shares, pairs.to_numpy())
    metrics = {
        "rmse": np.sqrt(ratio(squares.sum(), finite.sum())),
        "accuracy": np.average(each["accuracy"], weights=weight),
        "brier": np.average(each["brier"], weights=weight),
        **weighted,
        "n_test": len(rows),
        "n_unsupported": sum(unsupported.values()),
        **plain,
    }
    keys = sample.data[list(sample.specification.keys.columns)].iloc[sample.rows[rows]]
    predictions = keys.assign(
        actual=panel.y[rows],
        predicted=mean,
        lower=lower,
        upper=upper,
        line=line[rows],
        probability=chance,
        weight=weight,
    )
    by_period = by_period.join(errors.rename(columns={"mae": "mae_shares", "rmse": "rmse_shares"}))
    by_period["n_pairs"] = pairs.reindex(by_period.index, fill_value=0)
    order = np.argsort(sample.rows[rows])
    actual, predicted = (np.average(v[order], weights=weight[order]) for v in (poor, chance))
    return Scores(
        pd.Series(metrics, dtype=float),
        by_period,
        transitions,
        _calibration(chance, poor, weight),
        predictions.iloc[order],
        unsupported,
        (float(actual), float(predicted)),
    )


def _transitions(
    sample: Sample,
    rows: np.ndarray,
    status: np.ndarray,
    before: np.ndarray,
    chance: np.ndarray,
    weight: np.ndarray,
) -> tuple[pd.DataFrame, pd.Series]:
    """Shares over the scored rows whose unit was seen in the wave before, and their number."""
    panel, calendar, previous = sample.panel, sample.calendar, rows - 1
    elapsed = panel.period[rows] - panel.period[previous]
    paired = (panel.unit[previous] == panel.unit[rows]) & (elapsed == 1)
    paired &= ~np.isnan(status[previous] + before[previous]) & (weight > 0)
    (ends, counts), table = np.unique(panel.period[rows][paired], return_counts=True), []
    for end in ends:
        own = paired & (panel.period[rows] == end)
        pairs = (status[previous[own]], status[rows[own]]), (before[previous[own]], chance[own])
        table.append(np.concatenate([four_states(a, b, a * b, weight[own]) for a, b in pairs]))
    columns = pd.MultiIndex.from_product([["actual", "predicted"], STATES])
    index = calendar.labels[ends]
    return pd.DataFrame(np.reshape(table, (-1, 8)), index, columns), pd.Series(counts, index)


def _calibration(chance: np.ndarray, poor: np.ndarray, weight: np.ndarray) -> pd.DataFrame:
    bands, code = np.unique(np.minimum(chance * 10, 9).astype(int), return_inverse=True)
    totals = np.bincount(code, weight)
    table = {
        "n": np.bincount(code),
        "predicted": ratio(np.bincount(code, weight * chance), totals),
        "actual": ratio(np.bincount(code, weight * poor), totals),
    }
    return pd.DataFrame(table, pd.Index([f"{10 * b}-{10 * b + 10}%" for b in bands], name="band"))


def share_errors(actual: np.ndarray, predicted: np.ndarray) -> dict[str, np.ndarray]:
    """The paper's scores of transition shares, for each end period."""
    errors = np.abs(actual - predicted)
    return {
        "mae": errors.mean(axis=1),
        "rmse": np.sqrt((errors**2).mean(axis=1)),
        "tv": errors.sum(axis=1) / 2,
    }


def average_errors(
    actual: np.ndarray, predicted: np.ndarray, sizes: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    """Those scores over the periods: weighted by their units, and as the paper averages them."""
    errors = share_errors(actual, predicted)
    scored = ~np.isnan(errors["tv"])
    if scored.any():
        errors, sizes = {name: each[scored] for name, each in errors.items()}, sizes[scored]
    else:
        errors, sizes = {name: np.full(1, np.nan) for name in errors}, np.ones(1)
    weighted = {f"{name}_avg": np.average(each, weights=sizes) for name, each in errors.items()}
    weighted["tv_max"] = errors["tv"][sizes >= min(THIN, sizes.max() / 2)].max()
    plain = {f"{name}_paper": each.mean() for name, each in errors.items()}
    return weighted, {**plain, "tv_max_paper": errors["tv"].max()}
