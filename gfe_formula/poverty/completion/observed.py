"""What the survey itself says about each unit in each period."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.formula.evaluate import numbers, read_weights
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import complete_line
from gfe_formula.poverty.completion.weights import complete_weights, formula_behind, unit_weights


@dataclass(frozen=True)
class Observed:
    """Units by periods. `outcome` is NaN where not surveyed, and `inside` marks the population."""

    outcome: np.ndarray
    line: np.ndarray
    weights: np.ndarray
    unit_weights: np.ndarray
    inside: np.ndarray
    line_rule: str = ""

    @classmethod
    def of(cls, completion: Completion, line: Any, weights: str | None) -> Observed:
        """The fit's units and periods, with lines, weights and the population completed."""
        # A row that the fit dropped, for a missing covariate or a log of zero, was still seen.
        grid = completion.observed(outcome_by_row(completion.sample))
        lines, rule = complete_line(completion, line)
        inside = np.broadcast_to(True, grid.shape)
        if completion.population is not None:
            _in_population(completion.sample, completion.population)
            inside = completion.evaluate(completion.population) == 1
        weighing = complete_weights(completion, weights, ~np.isnan(grid))
        return cls(grid, lines, *weighing, inside, rule)

    def take(
        self, units: np.ndarray | slice, periods: np.ndarray | slice = slice(None)
    ) -> Observed:
        grids = ("outcome", "line", "weights", "inside")
        taken = {name: getattr(self, name)[units][:, periods] for name in grids}
        return replace(self, unit_weights=self.unit_weights[units], **taken)


@dataclass(frozen=True)
class Survey:
    """Every row that has an outcome, whatever the formula could use, with nothing filled in.

    Whatever is called observed, actual or true is counted here. `rows` are positions in the
    data, or -1, and `member` is each unit's number in the sample, or -1.
    """

    observed: Observed
    calendar: Calendar
    rows: np.ndarray
    member: np.ndarray

    @classmethod
    def of(
        cls, sample: Sample, lines: np.ndarray, weights: str | None, population: str | None = None
    ) -> Survey:
        """`lines` are by row of the data."""
        clock, outcome = sample.clock, outcome_by_row(sample)
        own = np.flatnonzero(~np.isnan(outcome) & (clock.period >= 0))
        # The sample's units come first, in its order. A row without an id is a unit of its own.
        unit = np.where(clock.unit < 0, clock.unit.max() + 1 + np.arange(len(outcome)), clock.unit)
        first = unit[sample.rows[sample.panel.starts[:-1]]]
        order = np.append(first, np.setdiff1d(unit[own], first))
        place = np.full(unit.max() + 1, -1)
        place[order] = np.arange(len(order))
        periods, period = np.unique(clock.period[own], return_inverse=True)
        rows = np.full((len(order), len(periods)), -1, dtype=np.int32)
        rows[place[unit[own]], period] = own

        def laid_out(values: np.ndarray, lacking: Any) -> np.ndarray:
            return np.append(values, lacking)[rows]

        given = laid_out(read_weights(sample.data, weights), np.nan)
        observed = Observed(
            outcome=laid_out(outcome, np.nan),
            line=laid_out(lines, np.nan),
            weights=np.nan_to_num(given, posinf=0.0),
            unit_weights=unit_weights(given, np.array(bool(formula_behind(sample.data, weights)))),
            inside=laid_out(_in_population(sample, population), False),
        )
        member = np.where(np.arange(len(order)) < len(first), np.arange(len(order)), -1)
        return cls(observed, clock.calendar.take(periods), rows, member)

    def with_lines(self, lines: np.ndarray) -> Survey:
        observed = replace(self.observed, line=np.append(lines, np.nan)[self.rows])
        return replace(self, observed=observed)


def _in_population(sample: Sample, population: str | None) -> np.ndarray:
    """By row of the data; a row in which the condition is missing is outside."""
    if population is None:
        return np.ones(len(sample.data), dtype=bool)
    values = numbers(sample.data, population, "population")
    if not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise GFEError(f"population={population!r} must be true or false, as 'age >= 25' is.")
    if not (values[sample.rows] == 1).any():
        raise GFEError(f"population={population!r} holds in no row of the fit. Check its limits.")
    return values == 1
