"""What a `Dynamics` computes its measures from."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.labels import column, encode
from gfe_formula.errors import ExtrapolationWarning, warn
from gfe_formula.fit import Fit
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.fitting.groups import group_index
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.money import Inverse
from gfe_formula.poverty.completion.observed import Survey
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures import cautions
from gfe_formula.poverty.measures.definitions.categories import Categories
from gfe_formula.poverty.measures.definitions.stretch import Stretch
from gfe_formula.poverty.measures.shrinkage import about_shrinkage

Pairs = Callable[[Calendar], tuple[np.ndarray, np.ndarray]] | None


@dataclass(frozen=True)
class Ingredients:
    """All but `window` cover every period. `line` is as given, and `line_used` as read."""

    fit: Fit
    estimate: Estimate
    completion: Completion
    completed: Completed
    histories: Histories
    survey: Survey
    line: Any
    line_used: Any
    weights: str | None
    food_line: Any
    inverse: Inverse | None
    noun: str  # what the weights count, such as persons
    window: slice = field(default_factory=lambda: slice(None))

    def _linked(self, calendar: Calendar) -> np.ndarray:
        return calendar.follows(self.estimate.sample.clock.calendar)

    @cached_property
    def whole(self) -> Stretch:
        calendar, completed = self.estimate.sample.calendar, self.completed
        linked = self._linked(calendar)
        return Stretch(
            self.histories, completed.observed, calendar, linked, self.inverse, completed
        )

    @cached_property
    def stretch(self) -> Stretch:
        return self.whole.during(self.window)

    @property
    def _survey_window(self) -> slice:
        """The survey may have periods in between that the fit lacks."""
        if self.window == slice(None):
            return self.window
        ends = self.stretch.calendar.positions[[0, -1]]
        first, last = np.searchsorted(self.survey.calendar.positions, ends)
        return slice(first, last + 1)

    @property
    def surveyed(self) -> Stretch:
        observed, calendar = self.survey.observed, self.survey.calendar
        parts = Histories.observed(observed), observed, calendar, self._linked(calendar)
        return Stretch(*parts, self.inverse).during(self._survey_window)

    def categories(self, by: str, observed: bool = False) -> Categories:
        """Over all periods."""
        solution, survey = self.completed.predictor.solution, self.survey
        if isinstance(by, str) and by == "group":
            if by in self.estimate.sample.data.columns:
                warn('by="group" means the fit\'s groups. To use your column, rename it.')
            groups = np.append(solution.groups, -1)[survey.member] if observed else solution.groups
            return Categories(by, groups[:, None], group_index(solution.n_groups), are_groups=True)
        if observed:
            codes, labels = encode(column(self.estimate.sample.data, by, "by"))
            return Categories(by, np.append(codes, -1)[survey.rows], labels.rename(by))
        codes, labels = self.completion.categories(by)
        return Categories(by, codes, labels.rename(by))

    def split(
        self, by: str | None, observed: bool = False, whole: bool = False, pairs: Pairs = None
    ) -> Stretch:
        """The stretch to measure, by a column. With `whole`, units count by their first period.

        `pairs` finds the periods in both of which an observed unit must be seen to count.
        """
        stretch = self.surveyed if observed else self.stretch
        if by is None:
            return stretch
        found = self.categories(by, observed)
        if not observed:
            self.check_shrinkage(found)
        found = found.during(self._survey_window if observed else self.window)
        ends = pairs(stretch.calendar) if pairs and observed else None
        for note in found.cautions(stretch.histories, whole, ends):
            warn(note)
        return replace(stretch, split=(found,))

    def check_shrinkage(self, by: Categories) -> None:
        """`by` covers all periods."""
        sample, completed = self.estimate.sample, self.completed
        modelled = columns_used(sample.specification.parsed.predictors, sample.data.columns)
        if completed.predictor.has_shocks and not by.are_groups and by.name not in modelled:
            for note in about_shrinkage(self.histories, ~np.isnan(completed.observed.outcome), by):
                warn(note)

    def about_span(self, steps: int, what: str) -> list[str]:
        """A sentence if a figure follows units for longer than the survey does."""
        if steps <= (span := cautions.longest_span(self.estimate.sample)):
            return []
        return [
            f"{what} spans {steps} calendar steps, but hardly any unit is followed for more than "
            f"{span}, so it is an extrapolation. It rests on the model of how shocks fade."
        ]

    def mark_span(self, steps: int, what: str) -> None:
        for note in self.about_span(steps, what):
            warn(note, ExtrapolationWarning)

    def check_depth(self, alpha: float) -> None:
        sample = self.estimate.sample
        if alpha and self.inverse is not None and sample.dropped:
            part = self.completed.share_modelled
            for note in cautions.about_depth(sample, self.survey, self.inverse, alpha, part):
                warn(note)
