"""The completed panel: a fit's units in every period, beside the survey that they came from."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gfe_formula.data import limits
from gfe_formula.data.calendar import Calendar
from gfe_formula.data.labels import column, encode
from gfe_formula.data.sample import Sample
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, one_of, warn, whole_number
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.completed import cautions
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import (
    check_food_line,
    check_scale,
    complete_line,
    line_by_row,
)
from gfe_formula.poverty.filling.money import Inverse, to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.filling.weights import counted_noun
from gfe_formula.poverty.histories import ALL_PERIODS, Histories
from gfe_formula.poverty.simulator import Simulator, complete_offsets, default_draws
from gfe_formula.poverty.survey import Survey, population_in
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.predictors.registry import read_method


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


@dataclass(frozen=True, kw_only=True)
class CompletedPanel:
    """All that a `Dynamics` knows. Its parts have every period, and measures cut the `window`."""

    fit: Fit
    assumptions: Assumptions
    design: SurveyDesign  # these two as given, or else inherited from the fit
    weights: str | None
    line: Any  # as read, so a relative line has its medians
    filler: Filler
    completed: Histories
    survey: Survey  # every observed row
    noun: str  # what the weights count, such as persons
    window: slice = field(default_factory=lambda: ALL_PERIODS)

    @classmethod
    def of(cls, fit: Fit, given: Assumptions) -> CompletedPanel:
        """Check the arguments, fill the columns, fit the predictor, and simulate the histories."""
        estimate = estimate_of(fit)
        sample = estimate.sample
        check_formula(sample)
        method = read_method(given.method, sample.panel)
        keep_observed = one_of("series", given.series, ("observed", "fitted")) == "observed"
        if not keep_observed and method.has_shocks:
            raise GFEError('series="fitted" is the paper\'s rule throughout. Add method="plugin".')
        inverse, seed = to_money(given.scale, sample), whole_number("seed", given.seed, least=0)
        draws = None if given.draws is None else whole_number("draws", given.draws)

        design, weights = estimate.for_figures(given.design, given.weights)
        filler = Filler(sample, given.fill, population_in(sample, design, given.population))
        line = read_line(sample, given.line, weights, inverse)
        lines = line_by_row(sample, line)
        check_scale(sample, lines)
        if given.food_line is not None:
            check_food_line(sample, read_line(sample, given.food_line, weights, inverse), lines)
        filled = Survey.filled(filler, line, weights)
        survey = Survey.observed(sample, lines, weights, filler.population)
        filler.notes += cautions.about_ranges(filler, filled)
        for note in filler.notes:
            warn(note)

        predictor = method.fit(sample, estimate.solution)
        for note in predictor.cautions():
            warn(note)
        if draws is None or not predictor.has_shocks:
            draws = default_draws(predictor)
        cells = draws * filled.outcome.size
        limits.enforce(cells, 10 * limits.COMPLETED_CELLS, "drawn cells", "Use fewer draws.")
        offsets = complete_offsets(filler, predictor)
        simulator = Simulator(predictor, offsets, filled, (seed,), draws, keep_observed)
        panel = cls(
            fit=fit,
            assumptions=given,
            design=design,
            weights=weights,
            line=line,
            filler=filler,
            completed=Histories.simulated(simulator, inverse),
            survey=survey.with_panel_weights(sample, design),
            noun=counted_noun(sample, weights),
        )
        return _warned(panel)

    def with_line(self, given: Any) -> CompletedPanel:
        """The same welfare over all periods, against another line."""
        line = read_line(self.sample, given, self.weights, self.inverse)
        lines = line_by_row(self.sample, line)
        check_scale(self.sample, lines)
        filler = copy.copy(self.filler)
        filler.notes = list(filler.notes)
        filled, rule = complete_line(filler, line)
        for note in filler.notes[len(self.filler.notes) :]:
            warn(note)
        survey = replace(self.simulator.survey, line=filled, line_rule=rule)
        panel = replace(
            self,
            assumptions=replace(self.assumptions, line=given, food_line=None),
            line=line,
            filler=filler,
            completed=Histories.simulated(replace(self.simulator, survey=survey), self.inverse),
            survey=replace(self.survey, line=self.survey.lay_out(lines)),
        )
        return _warned(panel)

    def cautions(self) -> list[str]:
        return list(
            cautions.about_histories(self.sample, self.completed, self.survey, self.weights)
        )

    def during(self, start: Any, end: Any) -> CompletedPanel:
        calendar = self.calendar
        first = 0 if start is None else calendar.place(start, "start")
        last = len(calendar) - 1 if end is None else calendar.place(end, "end")
        if first > last:
            raise GFEError(f"start={start!r} comes after end={end!r}. Swap them.")
        periods = range(len(self.sample.calendar))[self.window][first : last + 1]
        return replace(self, window=slice(periods.start, periods.stop))

    @property
    def estimate(self) -> Estimate:
        return estimate_of(self.fit)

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
    def against_food_line(self) -> CompletedPanel | None:
        food_line = self.assumptions.food_line
        return None if food_line is None else self.with_line(food_line)

    def histories(self, observed: bool = False) -> Histories:
        """Over all periods."""
        return Histories.observed(self.survey, self.inverse) if observed else self.completed

    def window_of(self, observed: bool) -> slice:
        """The survey may have periods in between that the fit lacks."""
        if not observed or self.window == ALL_PERIODS:
            return self.window
        ends = self.calendar.positions[[0, -1]]
        first, last = np.searchsorted(self.survey.calendar.positions, ends)
        return slice(first, last + 1)

    def categories(self, by: Any, observed: bool = False) -> Categories:
        """Over all periods. Several columns, or `"a^b"`, give their combinations."""
        if isinstance(by, str) and "^" in by and by not in self.sample.data:
            by = [name.strip() for name in by.split("^")]
        if isinstance(by, list | tuple):
            return Categories.crossed([self.categories(name, observed) for name in by])
        solution = self.predictor.solution
        if isinstance(by, str) and by == "group":
            if by in self.sample.data.columns:
                warn('by="group" means the fit\'s groups. To use your column, rename it.')
            others = len(self.survey.rows) - len(solution.groups) if observed else 0
            groups = np.pad(solution.groups, (0, others), constant_values=-1)
            return Categories(by, groups[:, None], group_index(solution.n_groups), are_groups=True)
        if observed:
            codes, labels = encode(column(self.sample.data, by, "by"))
            return Categories(by, self.survey.lay_out(codes, -1), labels.rename(by))
        codes, labels = self.filler.categories(by)
        return Categories(by, codes, labels.rename(by))


def _warned(panel: CompletedPanel) -> CompletedPanel:
    for note in panel.cautions():
        warn(note)
    return panel
