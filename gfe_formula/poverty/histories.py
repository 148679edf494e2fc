"""Who is poor when: the one input of every measure, in a result, a draw or a backtest."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.categories import EVERYONE, Split, means
from gfe_formula.poverty.filling.money import Inverse
from gfe_formula.poverty.simulator import Simulator
from gfe_formula.poverty.staying import stayers_weights
from gfe_formula.poverty.survey import Survey

# Tables by the name of their measure, each with a column for every category of a split.
Values = dict[str, pd.DataFrame]
WHOLE = pd.Index(["all"])  # the one row of a measure of whole histories
ALL_PERIODS = slice(None)


@dataclass(frozen=True)
class Histories:
    """Arrays are units by periods. Without a `simulator`, the histories are the survey's own."""

    survey: Survey
    known: np.ndarray  # whether a unit has a status, and is in the population
    probability: np.ndarray  # of poverty; zero where not known
    poor: np.ndarray  # equally likely draws, stacked: one for data or the plug-in rule
    inverse: Inverse | None = None  # from the outcome to money
    simulator: Simulator | None = None
    split: Split = (EVERYONE,)
    # By row of the data. With these, those who stayed are weighted to stand for those who left.
    traits: np.ndarray | None = None
    periods: slice = field(default_factory=lambda: ALL_PERIODS)  # among the simulator's

    @classmethod
    def observed(cls, survey: Survey, inverse: Inverse | None = None) -> Histories:
        known = survey.seen & ~np.isnan(survey.line) & survey.inside
        poor = survey.outcome < survey.line
        return cls(survey, known, 1.0 * (poor & known), poor[None], inverse)

    @classmethod
    def simulated(cls, simulator: Simulator, inverse: Inverse | None) -> Histories:
        with one_blas_thread():
            probability, poor = simulator.statuses()
        known = ~np.isnan(probability) & simulator.survey.inside
        probability[~known] = 0.0
        return cls(simulator.survey, known, probability, poor, inverse, simulator)

    @property
    def calendar(self) -> Calendar:
        return self.survey.calendar

    @property
    def n_draws(self) -> int:
        return len(self.poor)

    @cached_property
    def weights(self) -> np.ndarray:
        """Zero where status is not known."""
        weights = self.survey.weights
        return weights if self.known.all() else np.where(self.known, weights, 0.0)

    def weights_over(self, periods: Sequence[int] | np.ndarray) -> np.ndarray:
        """By unit, for a figure that needs all these periods: the weights of the last."""
        if self.traits is not None and len(periods) > 1:
            return stayers_weights(self.survey, self.known, self.traits, periods)
        own = self.survey.panel_weights if len(periods) > 1 else None
        weights = self.survey.weights if own is None else own
        return weights[:, periods[-1]] * self.known[:, periods].all(axis=1)

    @cached_property
    def unit_weights(self) -> np.ndarray:
        """For whole histories, and so zero unless all of one is known."""
        survey = self.survey
        if survey.panel_weights is not None or self.traits is not None:
            return self.weights_over(range(len(self.calendar)))
        own = survey.weights.mean(axis=1) if survey.unit_weights is None else survey.unit_weights
        return own * self.known.all(axis=1)

    @property
    def rates(self) -> np.ndarray:
        """Everyone's poverty rate in each period."""
        return means((EVERYONE,), self.probability, self.weights, np.array([0]))[:, 0]

    def during(self, periods: slice) -> Histories:
        """Part of histories that still have all their periods."""
        if periods == ALL_PERIODS:
            return self
        return replace(
            self,
            survey=self.survey.during(periods),
            known=self.known[:, periods],
            probability=self.probability[:, periods],
            poor=self.poor[:, :, periods],
            split=tuple(each.during(periods) for each in self.split),
            periods=periods,
        )

    def draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units, each with one draw of its welfare after another."""
        if self.simulator is None:
            yield np.arange(len(self.known)), self.survey.outcome
            return
        for units, welfare in self.simulator.welfare_draws():
            yield units, welfare[:, self.periods]

    def by_period(
        self, values: np.ndarray, weights: np.ndarray, periods: np.ndarray | None = None
    ) -> pd.DataFrame:
        """The mean of each column, which is one of `periods`, in that period's categories."""
        periods = np.arange(len(self.calendar)) if periods is None else periods
        table = means(self.split, values, weights, periods)
        return pd.DataFrame(table, self.calendar.labels[periods])

    def by_history(self, values: np.ndarray, index: pd.Index = WHOLE) -> pd.DataFrame:
        """The mean of each column over whole histories, in the first period's categories."""
        columns, weights = values.reshape(len(values), -1), self.unit_weights
        return pd.DataFrame(means(self.split, columns, weights, np.array([0])), index)


def gather_draws(
    draws: Iterable[tuple[np.ndarray, np.ndarray]], shape: tuple[int, ...]
) -> np.ndarray:
    """What `Histories.draws` gives in chunks, as one array of draws by units by periods."""
    stacked = np.empty(shape)
    for number, (units, values) in enumerate(draws):
        stacked[number % shape[0], units] = values
    return stacked
