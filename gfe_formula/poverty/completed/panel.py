"""The completed panel: a fit's units in every period, beside the survey that they came from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.labels import column, encode
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, warn
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.prediction import locate_rows
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.completed import cautions
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import (
    complete_line,
    line_by_row,
)
from gfe_formula.poverty.filling.money import Inverse
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.histories import ALL_PERIODS, Histories
from gfe_formula.poverty.simulator import Simulator
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.tying.targets import Targets
from gfe_formula.poverty.tying.tie import Tie
from gfe_formula.predictors.predictor import Predictor

REWEIGHTED = "reweighted"
Observed = bool | Literal["reweighted"]


@dataclass(frozen=True, kw_only=True)
class Assumptions:
    """The arguments of `poverty_dynamics`, as they were given."""

    line: Any
    weights: str | None = None
    fill: Mapping[str, Any] | None = None
    method: Any = "posterior"
    series: str = "observed"
    food_line: Any = None
    scale: Any = None
    draws: int | None = None
    seed: int = 0
    population: str | None = None
    design: SurveyDesign | None = None
    benchmark: Any = "auto"
    measurement_error: float | None = None
    other_line: Any = None  # to measure against, where the panel stays tied at `line`


@dataclass(frozen=True, kw_only=True)
class CompletedPanel:
    """All that a `Dynamics` knows. Its parts have every period, and measures cut the `window`."""

    estimate: Grouped
    assumptions: Assumptions
    design: SurveyDesign  # these two as given, or else inherited from the fit
    weights: str | None
    line: Any  # as read, so a relative line has its medians
    filler: Filler
    survey: Survey  # every observed row
    untied: Simulator  # the model alone
    targets: Targets | None
    tie: Tie | None
    completed: Histories
    notes: tuple[str, ...]  # on the survey's drop-out and links, and why it is not tied
    noun: str  # what the weights count, such as persons
    window: slice = field(default_factory=lambda: ALL_PERIODS)

    def cautions(self) -> list[str]:
        is_free = self.targets is None and not self.assumptions.measurement_error and not self.notes
        found = cautions.about_histories(
            self.sample, self.completed, self.survey, self.weights, drifts=is_free
        )
        return [*self.notes, *found]

    def during(self, start: Any, end: Any) -> CompletedPanel:
        calendar = self.calendar
        first = 0 if start is None else calendar.place(start, "start")
        last = len(calendar) - 1 if end is None else calendar.place(end, "end")
        if first > last:
            raise GFEError(f"start={start!r} comes after end={end!r}. Swap them.")
        periods = range(len(self.sample.calendar))[self.window][first : last + 1]
        return replace(self, window=slice(periods.start, periods.stop))

    @property
    def sample(self) -> Sample:
        return self.estimate.sample

    @property
    def simulator(self) -> Simulator:
        assert self.completed.simulator is not None
        return self.completed.simulator

    @property
    def predictor(self) -> Predictor:
        return self.simulator.predictor

    @property
    def inverse(self) -> Inverse | None:
        return self.completed.inverse

    @property
    def calendar(self) -> Calendar:
        """The periods of the window."""
        return self.sample.calendar.take(self.window)

    @cached_property
    def _completed_food(self) -> Histories | None:
        """The same welfare, completed, against the food line."""
        if self._food_line is None:
            return None
        filled = complete_line(self.filler, self._food_line)[0]
        lower = replace(
            self.simulator, survey=replace(self.simulator.survey, line=filled), heap=None
        )
        return Histories.simulated(replace(lower, n_draws=1), self.inverse)

    @cached_property
    def _food_line(self) -> Any:
        given = self.assumptions
        is_used = given.food_line is not None and given.other_line is None
        return (
            read_line(self.sample, given.food_line, self.weights, self.inverse) if is_used else None
        )

    def food_histories(self, observed: Observed) -> Histories | None:
        if not observed or self._food_line is None:
            return self._completed_food
        lines = self.survey.lay_out(line_by_row(self.sample, self._food_line))
        return Histories.observed(replace(self.survey, line=lines))

    @cached_property
    def traits(self) -> np.ndarray:
        """The formula's terms in every row of the data."""
        return locate_rows(self.sample, self.sample.data).x

    def histories(self, observed: Observed = False) -> Histories:
        """Over all periods."""
        if not observed:
            return self.completed
        traits = self.traits if observed == REWEIGHTED else None
        return replace(Histories.observed(self.survey, self.inverse), traits=traits)

    def window_of(self, observed: Observed) -> slice:
        """The survey may have periods in between that the fit lacks."""
        if not observed or self.window == ALL_PERIODS:
            return self.window
        ends = self.calendar.positions[[0, -1]]
        first, last = np.searchsorted(self.survey.calendar.positions, ends)
        return slice(first, last + 1)

    def categories(self, by: Any, observed: Observed = False) -> Categories:
        return categories_of(self.estimate, self.filler, self.survey, by, bool(observed))


def categories_of(
    estimate: Grouped, filler: Filler, survey: Survey, by: Any, observed: bool
) -> Categories:
    """Over all periods. Several columns, or `"a^b"`, give their combinations."""
    if isinstance(by, str) and "^" in by and by not in estimate.sample.data:
        by = [name.strip() for name in by.split("^")]
    if isinstance(by, list | tuple):
        return Categories.crossed(
            [categories_of(estimate, filler, survey, name, observed) for name in by]
        )
    solution = estimate.solution
    if isinstance(by, str) and by == "group":
        if by in estimate.sample.data.columns:
            warn('by="group" means the fit\'s groups. To use your column, rename it.')
        others = len(survey.rows) - len(solution.groups) if observed else 0
        groups = np.pad(solution.groups, (0, others), constant_values=-1)
        return Categories(by, groups[:, None], group_index(solution.n_groups), are_groups=True)
    if observed:
        codes, labels = encode(column(estimate.sample.data, by, "by"))
        return Categories(by, survey.lay_out(codes, -1), labels.rename(by))
    codes, labels = filler.categories(by)
    return Categories(by, codes, labels.rename(by))
