"""Histories over a run of periods: what every measure reads, in a result or a bootstrap draw."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.poverty.completion.money import Inverse
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures.definitions import categories
from gfe_formula.poverty.measures.definitions.categories import EVERYONE, Split

# Tables by the name of their measure, each with a column for every category of a split.
Values = dict[str, pd.DataFrame]
WHOLE = pd.Index(["all"])  # the one row of a measure of whole histories


@dataclass(frozen=True)
class Stretch:
    """Without `completed`, the histories are the survey's own."""

    histories: Histories
    observed: Observed
    calendar: Calendar
    linked: np.ndarray  # whether each period is the wave after the one before
    inverse: Inverse | None
    completed: Completed | None = None
    split: Split = (EVERYONE,)
    periods: slice = field(default_factory=lambda: slice(None))  # among those of `completed`

    def during(self, periods: slice) -> Stretch:
        """Part of a stretch that has all periods and no split yet."""
        if periods == slice(None):
            return self
        observed, whole = self.observed.take(slice(None), periods), self.histories
        probability = np.where(whole.known, whole.probability, np.nan)[:, periods]
        linked = self.linked[periods].copy()
        linked[:1] = False
        return replace(
            self,
            histories=Histories.of(probability, whole.poor[:, :, periods], observed),
            observed=observed,
            calendar=self.calendar.take(periods),
            linked=linked,
            periods=periods,
        )

    @property
    def n_draws(self) -> int:
        return len(self.histories.poor)

    def draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units, each with one draw of its welfare after another."""
        if self.completed is None:
            yield np.arange(len(self.observed.outcome)), self.observed.outcome
            return
        for units, welfare in self.completed.welfare_draws():
            yield units, welfare[:, self.periods]

    def by_period(
        self, values: np.ndarray, weights: np.ndarray, periods: np.ndarray | None = None
    ) -> pd.DataFrame:
        """The mean of each column, which is one of `periods`, in that period's categories."""
        periods = np.arange(len(self.calendar)) if periods is None else periods
        table = categories.means(self.split, values, weights, periods)
        return pd.DataFrame(table, self.calendar.labels[periods])

    def by_history(self, values: np.ndarray, index: pd.Index = WHOLE) -> pd.DataFrame:
        """The mean of each column over whole histories, in the first period's categories."""
        columns, weights = values.reshape(len(values), -1), self.histories.unit_weights
        return pd.DataFrame(categories.means(self.split, columns, weights, np.array([0])), index)


def stack(draws: Iterable[tuple[np.ndarray, np.ndarray]], shape: tuple[int, ...]) -> np.ndarray:
    """What `Stretch.draws` gives in chunks, as one array of draws by units by periods."""
    stacked = np.empty(shape)
    for number, (units, values) in enumerate(draws):
        stacked[number % shape[0], units] = values
    return stacked
