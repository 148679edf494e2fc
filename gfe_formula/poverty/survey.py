"""What the survey says about each unit in each period."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign, both, holds
from gfe_formula.errors import GFEError
from gfe_formula.poverty.filling.filler import Filler, columns_in
from gfe_formula.poverty.filling.lines import complete_line
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.filling.weights import complete_weights, formula_behind

_GRIDS = ("rows", "outcome", "line", "weights", "inside", "panel_weights")


@dataclass(frozen=True)
class Survey:
    """Arrays are units by periods, and the fit's units come first, in its order."""

    calendar: Calendar
    linked: np.ndarray  # whether each period is the wave after the one before
    rows: np.ndarray  # positions in the data, or -1
    outcome: np.ndarray  # NaN where not surveyed
    line: np.ndarray
    weights: np.ndarray
    inside: np.ndarray  # the population
    line_rule: str = ""
    weight_rule: str = ""
    unit_weights: np.ndarray | None = None  # for whole histories, if not the mean of `weights`
    panel_weights: np.ndarray | None = None  # for figures over several periods, if not `weights`

    @classmethod
    def observed(
        cls, sample: Sample, lines: np.ndarray, weights: str | None, population: str | None = None
    ) -> Survey:
        """Every row that has an outcome, whatever the formula could use, with nothing filled in.

        Whatever is called observed, actual or true is counted here. `lines` are by row of the data.
        """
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
        calendar = clock.calendar.take(periods)
        return cls(
            calendar=calendar,
            linked=calendar.follows(clock.calendar),
            rows=rows,
            outcome=laid_out(outcome, np.nan),
            line=laid_out(lines, np.nan),
            weights=np.nan_to_num(given, posinf=0.0),
            inside=laid_out(_in_population(sample, population), False),
        )

    @classmethod
    def filled(cls, filler: Filler, line: Any, weights: str | None) -> Survey:
        """The fit's units and periods, with lines, weights and the population in all of them."""
        sample = filler.sample
        # A row that the fit dropped, for a missing covariate or a log of zero, was still seen.
        outcome = filler.observed(outcome_by_row(sample))
        lines, rule = complete_line(filler, line)
        inside = np.broadcast_to(True, outcome.shape)
        if filler.population is not None:
            _in_population(sample, filler.population)
            inside = filler.evaluate(filler.population) == 1
        by_period, by_unit = complete_weights(filler, weights, ~np.isnan(outcome))
        how = (
            "computed from its filled columns"
            if formula_behind(sample.data, weights)
            else "carried"
        )
        return cls(
            calendar=sample.calendar,
            linked=sample.calendar.follows(sample.clock.calendar),
            rows=filler.observed(np.arange(len(sample.data), dtype=np.int32), np.int32(-1)),
            outcome=outcome,
            line=lines,
            weights=by_period,
            unit_weights=by_unit,
            inside=inside,
            line_rule=rule,
            weight_rule=f"{how}; the unit's mean for whole histories",
        )

    @property
    def seen(self) -> np.ndarray:
        return ~np.isnan(self.outcome)

    def lay_out(self, values: np.ndarray, lacking: Any = np.nan) -> np.ndarray:
        """Values by row of the data, as units by periods."""
        return np.append(values, lacking)[self.rows]

    def by_unit(self, values: np.ndarray) -> np.ndarray:
        """Values by row of the data that are the same in all of a unit's rows."""
        return values[self.rows.max(axis=1)]

    def take(self, units: np.ndarray) -> Survey:
        return replace(self, **self._changed([*_GRIDS, "unit_weights"], lambda each: each[units]))

    def reweighted(self, factors: np.ndarray) -> Survey:
        """With every weight multiplied; `factors` are by unit and period, or by unit and one."""
        grids = self._changed(["weights", "panel_weights"], lambda each: each * factors)
        return replace(
            self, **grids, **self._changed(["unit_weights"], lambda w: w * factors[:, 0])
        )

    def against(self, line: Medians, factors: np.ndarray) -> Survey:
        """With a relative line estimated again, from the data's rows weighted by `factors`."""
        lines = line.estimate(factors)[line.calendar.labels.get_indexer(self.calendar.labels)]
        return replace(self, line=np.broadcast_to(lines, self.outcome.shape))

    def with_panel_weights(self, sample: Sample, design: SurveyDesign) -> Survey:
        """Where other weights override the design's, as persons do households, these follow."""
        if design.panel_weights is None:
            return self
        own = self.lay_out(read_weights(sample.data, design.panel_weights))
        if design.weights is not None:
            usual = self.lay_out(read_weights(sample.data, design.weights))
            own *= np.divide(self.weights, usual, out=np.ones(own.shape), where=usual > 0)
        return replace(self, panel_weights=np.nan_to_num(own, posinf=0.0))

    def _changed(self, names: Sequence[str], change: Callable[[Any], Any]) -> dict[str, Any]:
        parts = {name: getattr(self, name) for name in names}
        return {name: change(part) for name, part in parts.items() if part is not None}

    def during(self, periods: slice) -> Survey:
        grids = self._changed(_GRIDS, lambda each: each[:, periods])
        linked = np.append(False, self.linked[periods][1:])
        return replace(self, calendar=self.calendar.take(periods), linked=linked, **grids)


def _in_population(sample: Sample, population: str | None) -> np.ndarray:
    inside = holds(sample.data, population, "population")
    if not inside[sample.rows].any():
        raise GFEError(f"population={population!r} holds in no row of the fit. Check its limits.")
    return inside


def population_in(sample: Sample, design: SurveyDesign, population: Any) -> Any:
    """The condition that a cell is in both the `population` and the design's domain."""
    columns_in(population, sample.data, "population")
    return both(sample.data, design.domain, population)
