"""Every unit in every period, under the user's labels."""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import limits
from gfe_formula.data.calendar import Calendar
from gfe_formula.errors import GFEError, fraction, warn, whole_number
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.fitting.storage import PicklesFunctions
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import check_scale, complete_line, line_by_row
from gfe_formula.poverty.completion.observed import Survey
from gfe_formula.poverty.completion.relative import read_line
from gfe_formula.poverty.completion.weights import formula_behind
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import cautions
from gfe_formula.poverty.measures.definitions.stretch import stack
from gfe_formula.poverty.measures.ingredients import Ingredients


@dataclass(frozen=True, eq=False, repr=False)
class CompletedPanel(PicklesFunctions):
    """The histories of a `Dynamics`, on which its measures are built."""

    _own: Ingredients

    @property
    def method(self) -> str:
        """`"posterior"` or `"plugin"`."""
        return self._own.completed.predictor.name

    @property
    def persistence(self) -> pd.Series | None:
        """The posterior model's `rho`, its shocks' deviations and their `autocorrelation`."""
        return self._own.completed.predictor.persistence

    @property
    def rules(self) -> pd.Series:
        """How each column, the line and the weights were filled outside the survey."""
        rules = {
            **self._own.completion.described_rules,
            "(line)": self._own.completed.observed.line_rule,
        }
        if self._own.weights is not None:
            is_built = formula_behind(self._own.completion.sample.data, self._own.weights)
            how = "computed from its filled columns" if is_built else "carried"
            rules["(weights)"] = f"{how}; the unit's mean for whole histories"
        return pd.Series(rules, name="rule").rename_axis("column")

    @property
    def _calendar(self) -> Calendar:
        return self._own.stretch.calendar

    def _long(self, grids: dict[str, np.ndarray]) -> pd.DataFrame:
        """The id and time, then these grids of units by periods, sorted by unit and period."""
        sample, labels = self._own.completion.sample, self._calendar.labels
        order, shape = sample.sorted_units()[1], self._own.stretch.histories.known.shape
        keys = pd.MultiIndex.from_product([sample.units[order], labels]).to_frame(index=False)
        values = {name: np.broadcast_to(grid, shape)[order].ravel() for name, grid in grids.items()}
        own = sample.specification.keys.split(keys, sample.data)
        return pd.concat([own, pd.DataFrame(values, copy=False)], axis=1)

    def panel(self, level: float | None = 0.95) -> pd.DataFrame:
        """Every unit in every period.

        Columns: the id and time, `group`, `observed`, mean `welfare`, the `lower` and `upper`
        ends of its `level` interval (posterior only; None skips them), the `probability` of
        poverty, and the `line` and `weight` used. Outside a `population`, the probability is NaN
        and the weight zero.
        """
        completed, window = self._own.completed, self._own.window
        observed, histories = self._own.stretch.observed, self._own.stretch.histories
        grids = {
            "group": completed.predictor.solution.groups[:, None] + 1,
            "observed": ~np.isnan(observed.outcome),
            "welfare": completed.mean[:, window],
        }
        if level is not None and completed.predictor.has_shocks:
            tail = (1 - fraction("level", level)) / 2
            grids["lower"] = completed.welfare(tail)[:, window]
            grids["upper"] = completed.welfare(1 - tail)[:, window]
        grids["probability"] = np.where(histories.known, histories.probability, np.nan)
        grids.update(line=observed.line, weight=observed.weights * observed.inside)
        return self._long(grids)

    def histories(self, draws: int = 20) -> pd.DataFrame:
        """Simulated histories, from which to compute a measure that the package lacks.

        Compute the measure within each draw, and average over the draws. They differ only in what
        was not observed, so their spread is no confidence interval.

        Parameters
        ----------
        draws : int
            The histories per unit. The plug-in rule has only one.

        Returns
        -------
        DataFrame
            `draw`, the id and time, `welfare` on the outcome's scale, `poor`, `observed`, the
            period's `weight`, the `line`, and the `history_weight` that measures of whole histories
            use. Periods in which a unit is outside the population, or has no status, are left out.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> poverty_dynamics(fit, line="ihs_line", draws=5).histories(draws=2).shape
        (13000, 9)
        """
        stretch, completed = self._own.stretch, self._own.completed
        count = whole_number("draws", draws)
        count = count if completed.predictor.has_shocks else 1
        observed, histories = stretch.observed, stretch.histories
        cure = f"Use fewer draws, or fewer periods with {spelling.function('during')}."
        limits.enforce(count * observed.outcome.size, limits.COMPLETED_CELLS, "exported rows", cure)
        drawn = replace(stretch, completed=replace(completed, n_draws=count)).draws()
        welfare = stack(drawn, (count, *observed.outcome.shape))
        shared = {
            "observed": ~np.isnan(observed.outcome),
            "weight": histories.weights,
            "line": observed.line,
            "history_weight": histories.unit_weights[:, None],
        }
        order = self._own.completion.sample.sorted_units()[1]
        known = np.flatnonzero(histories.known[order])
        one = self._long(shared)
        table = one.iloc[np.tile(known, count)].reset_index(drop=True)
        values = welfare[:, order].reshape(count, -1)[:, known].ravel()
        lines = np.tile(observed.line[order].ravel()[known], count)
        place = one.shape[1] - len(shared)
        table.insert(place, "poor", values < lines, allow_duplicates=True)
        table.insert(place, "welfare", values, allow_duplicates=True)
        table.insert(0, "draw", np.repeat(np.arange(count) + 1, len(known)), allow_duplicates=True)
        return table

    def during(self, start: Any = None, end: Any = None) -> Self:
        """The same histories over a stretch of periods, on which every measure works.

        Parameters
        ----------
        start, end : period, optional
            The first and the last period to keep. By default, the present ones.

        Returns
        -------
        Dynamics
            Nothing is fitted or simulated again, so surveys outside the stretch still inform it.

        Examples
        --------
        >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
        >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
        >>> recent = poverty_dynamics(fit, line="ihs_line", draws=5).during(2016, 2019)
        >>> recent.periods_poor().index.tolist()
        [0, 1, 2, 3, 4]
        """
        first, last = self._ends(start, end)
        periods = range(len(self._own.whole.calendar))[self._own.window][first : last + 1]
        return type(self)(replace(self._own, window=slice(periods.start, periods.stop)))

    def _ends(self, start: Any, end: Any) -> tuple[int, int]:
        calendar = self._calendar
        first = 0 if start is None else calendar.place(start, "start")
        last = len(calendar) - 1 if end is None else calendar.place(end, "end")
        if first > last:
            raise GFEError(f"start={start!r} comes after end={end!r}. Swap them.")
        return first, last

    def with_line(self, line: Any) -> Self:
        """The same completed panel against another line, such as the food line."""
        own, sample = self._own, self._own.completion.sample
        used = read_line(sample, line := snapshot(line), own.weights, own.inverse)
        by_row = line_by_row(sample, used)
        check_scale(sample, by_row)
        given = len(own.completion.notes)
        completion = copy.copy(own.completion)
        completion.notes = list(completion.notes)
        lines, rule = complete_line(completion, used)
        observed = replace(own.completed.observed, line=lines, line_rule=rule)
        completed, survey = replace(own.completed, observed=observed), own.survey.with_lines(by_row)
        for note in completion.notes[given:]:
            warn(note)
        other = replace(own, completion=completion, completed=completed, survey=survey)
        histories = checked_histories(completion, completed, survey, own.weights)
        other = replace(other, histories=histories, line=line, line_used=used, food_line=None)
        return type(self)(other)


def ingredients_of(dynamics: CompletedPanel) -> Ingredients:
    return dynamics._own  # noqa: SLF001 (the one way in)


def checked_histories(
    completion: Completion, completed: Completed, survey: Survey, weights: str | None
) -> Histories:
    with one_blas_thread():
        histories = completed.histories()
    for note in cautions.about_histories(completion.sample, completed, histories, survey, weights):
        warn(note)
    return histories
