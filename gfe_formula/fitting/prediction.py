"""Predictions for rows that the fit has not seen."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data import labels
from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.formula.values import bare
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import conform
from gfe_formula.errors import GFEError, examples
from gfe_formula.estimation.likelihood.solution import Peak
from gfe_formula.estimation.records import Solution
from gfe_formula.fitting.snapshots import may_change


@dataclass(frozen=True)
class Rows:
    """Other data in a sample's codes: -1 or NaN for what is missing or new to the sample."""

    unit: np.ndarray
    period: np.ndarray
    x: np.ndarray
    levels: tuple[np.ndarray, ...]
    new: dict[str, list[object]]  # labels that the sample lacks, by column

    @classmethod
    def of(cls, panel: Panel) -> Rows:
        return cls(panel.unit, panel.period, panel.x, panel.effects, {})

    def take(self, rows: np.ndarray) -> Rows:
        levels = tuple(codes[rows] for codes in self.levels)
        return Rows(self.unit[rows], self.period[rows], self.x[rows], levels, self.new)

    def offset(self, slopes: np.ndarray, effects: Sequence[np.ndarray | None]) -> np.ndarray:
        """Covariates and effects. `slopes` is one vector or one per row; None skips an effect."""
        with np.errstate(invalid="ignore"):
            total = (self.x * slopes).sum(axis=1) if slopes.ndim == 2 else self.x @ slopes
        total[~np.isfinite(self.x).all(axis=1)] = np.nan
        for codes, values in zip(self.levels, effects, strict=True):
            if values is not None:
                total += np.append(values, np.nan)[codes]
        return total


def check_formula(sample: Sample) -> None:
    """Refuse to evaluate the formula again if it no longer gives what the fit was computed from.

    A snapshot keeps a function's own variables, but not those of a module or class that it reads.
    """
    if not any(map(may_change, sample.specification.scope.values())):
        return
    rows, panel = locate_rows(sample, sample.data).take(sample.rows), sample.panel
    again = [outcome_by_row(sample)[sample.rows], rows.x, *rows.levels]
    for now, before in zip(again, [panel.y, panel.x, *panel.effects], strict=True):
        if not np.allclose(now, before, rtol=1e-9, atol=1e-12 * np.abs(before).max(axis=0)):
            raise GFEError(
                "A function in the formula no longer gives the values that it gave for the fit. "
                "Restore the settings that it reads, or fit the model again."
            )


def locate_rows(sample: Sample, data: pd.DataFrame) -> Rows:
    """Apply the sample's formula, with its levels and transforms, to `data`."""
    specification, formula = sample.specification, sample.specification.parsed
    for name in columns_used(formula.predictors, sample.data.columns):
        if name not in data.columns:
            raise GFEError(f"The new data lack the column {name!r}, which the formula uses.")
    data = conform(data, sample.data)
    ids, times = data[specification.id], data[specification.time]
    calendar = sample.clock.calendar
    evaluate = sample.evaluator(
        data, Clock(labels.encode(ids)[0], calendar.locate(times), calendar)
    )
    values = [evaluate(variable) for variable in formula.variables]
    unit, period = labels.locate(sample.units, ids), sample.calendar.locate(times)
    new = sample.design.new_levels(values)
    found = [(specification.id, ids, unit), (specification.time, times, period)]
    levels = []
    for effect, known in zip(formula.effects, sample.effect_levels, strict=True):
        parts = [bare(evaluate(part)) for part in effect]
        levels.append(labels.locate_combined(known, parts))
        found.append(("^".join(map(str, known.names)), parts[0], levels[-1]))
    for name, column, codes in found:
        if len(unseen := column[codes < 0].dropna()):
            new[name] = list(unseen.unique())
    x = sample.design.matrix(values, np.arange(len(data)))
    return Rows(unit, period, x, tuple(levels), new)


def own_offset(solution: Solution, rows: Rows) -> np.ndarray:
    """The fit's covariates and effects, with the slopes of each unit's own group."""
    slopes = solution.slopes(rows.x.shape[1])
    by_group = (solution.slope_group >= 0).any()
    own = slopes[solution.groups[rows.unit]] if by_group else slopes[0]
    return rows.offset(own, solution.effects)


def plug_in(solution: Solution, rows: Rows, fill: bool) -> np.ndarray:
    """The fitted value under each unit's own group; with `fill`, in empty cells too."""
    paths = solution.filled_paths() if fill else solution.paths
    fitted = own_offset(solution, rows) + paths[solution.groups[rows.unit], rows.period]
    return np.where((rows.unit < 0) | (rows.period < 0), np.nan, fitted)


def forecast(panel: Panel, solution: Solution, rows: Rows) -> np.ndarray:
    """What the estimator expects of the fit's units in other periods."""
    if not isinstance(solution, Peak):
        return plug_in(solution, rows, fill=True)
    chances = solution.probabilities[rows.unit]
    offset = rows.offset(chances @ solution.slopes(rows.x.shape[1]), solution.effects)
    path = np.einsum("rg,gr->r", chances, solution.paths[:, rows.period])
    return offset + path + solution.carried(panel, rows.unit, rows.period)


def in_empty_cell(solution: Solution, rows: Rows) -> np.ndarray:
    empty = solution.counts[solution.groups[rows.unit], rows.period] == 0
    return empty & (rows.unit >= 0) & (rows.period >= 0)


def describe_new(new: dict[str, list[object]]) -> str:
    return "; ".join(f"{name} = {examples(values, 3)}" for name, values in new.items())
