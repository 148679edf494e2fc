"""The seam between a way of predicting welfare and everything that measures poverty.

A new predictor is one subclass of `Predictor`, listed in `registry.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.estimation.solution import Solution

_CHUNK_VALUES = 3_000_000


class Outlook(Protocol):
    """The distribution of some units' histories, net of their offsets; units by periods."""

    mean: np.ndarray

    def at(self, units: np.ndarray, periods: np.ndarray) -> Outlook:
        """Only these cells, as a column, for `mean`, `below` and `quantile`."""

    def plus(self, other: Any) -> Outlook:
        """The sum with an independent `Conditional` that has one class and one scale."""

    def below(self, threshold: np.ndarray) -> np.ndarray:
        """The probability of falling below `threshold`."""

    def quantile(self, probability: float) -> np.ndarray: ...

    def draws(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]: ...


@dataclass(frozen=True)
class Predictor(ABC):
    """A history is an `offset`, from covariates and effects, plus what `given` describes.

    The sum is on the predictor's own scale. By default that is the outcome's, cut off at the
    lowest and highest values in the fit, so that no draw is a sum of money that nobody had.
    """

    panel: Panel
    solution: Solution

    name: ClassVar[str]  # what users pass as `method`
    # With shocks, histories are random and pass through the observed values.
    has_shocks: ClassVar[bool] = True
    least_waves: ClassVar[int] = 1  # that some unit must have

    @classmethod
    def fit(cls, sample: Sample, solution: Solution) -> Predictor:
        """Estimate whatever is needed beyond the fit."""
        return cls(sample.panel, solution)

    def refit(self, panel: Panel, solution: Solution, rng: np.random.Generator) -> Self:
        """The same on a bootstrap sample."""
        return type(self)(panel, solution)

    @abstractmethod
    def offset(self, rows: Rows) -> np.ndarray: ...

    @abstractmethod
    def given(self, units: np.ndarray, waves: int | None = None) -> Outlook:
        """These units' histories, given their rows or only their first `waves` rows."""

    @property
    def tilted_columns(self) -> tuple[int, ...]:
        """The columns of `x` that `tilted` needs, because `offset` leaves part of them out."""
        return ()

    def tilted(self, given: Outlook, x: np.ndarray) -> Outlook:
        """`x` holds those columns, for the units and periods of `given`."""
        return given

    def without_error(self, deviation: float) -> Predictor:
        """One that describes welfare without a measurement error of this size."""
        raise GFEError(
            f"This model of welfare, {dict(self.facts())['Method']}, cannot tell measurement error "
            "from shocks. Leave out measurement_error."
        )

    def extended(self, positions: np.ndarray) -> Self:
        """One whose `given` ends with the last of these periods, which lies beyond the fit's.

        The paths stay at their last value there, so without shocks nothing changes.
        """
        if self.has_shocks:
            raise NotImplementedError
        return self

    @cached_property
    def _range(self) -> tuple[float, float]:
        return float(self.panel.y.min()), float(self.panel.y.max())

    @cached_property
    def spread(self) -> float:
        """The outcome's standard deviation, on the predictor's scale."""
        return float(np.std(self.panel.y))

    def to_welfare(self, values: np.ndarray) -> np.ndarray:
        """From the predictor's scale to the outcome's, keeping the order."""
        return np.clip(values, *self._range)

    def threshold(self, line: np.ndarray) -> np.ndarray:
        """The value on the predictor's scale below which welfare is below the line."""
        low, high = self._range
        return np.select([line <= low, line > high], [-np.inf, np.inf], line)

    def mean_welfare(self, given: Outlook, offsets: np.ndarray) -> np.ndarray:
        mean = offsets + given.mean
        return self.to_welfare(mean) if self.has_shocks else mean

    @abstractmethod
    def facts(self) -> tuple[tuple[str, str], ...]:
        """Names and values for a summary."""

    def cautions(self, long_run: bool = True) -> list[str]:
        """What to warn of. Without `long_run`, only what bears on the next period."""
        return []

    def notes(self) -> list[str]:
        """What a summary of the completed panel should add, short of a warning."""
        return []

    def filled(self, rows: Rows) -> int:
        """How many of these rows are predicted from a path that was filled in."""
        return 0

    @property
    def persistence(self) -> pd.Series | None:
        return None

    @property
    def is_simplified(self) -> bool:
        """Whether it makes an assumption that `refit` lifts, so that the draws show its cost."""
        return False

    @property
    def unusual_periods(self) -> tuple[np.ndarray, np.ndarray]:
        """Those that hit some kinds of unit harder, and those whose shocks are larger."""
        return np.zeros(0, dtype=int), np.zeros(0, dtype=int)

    def cells(self, rows: Rows, waves: int | None = None) -> Outlook:
        """These rows as a column, given their units' observed rows or only the first `waves`."""
        units, position = np.unique(rows.unit, return_inverse=True)
        found = self.given(units, waves).at(position, rows.period)
        return self.tilted(found, rows.x[:, None, list(self.tilted_columns)])

    def last_waves(
        self, units: np.ndarray
    ) -> Iterator[tuple[np.ndarray, np.ndarray, Outlook, np.ndarray]]:
        """Each unit's last row given the rest: places among `units`, rows, outlooks and offsets."""
        earlier = np.diff(self.panel.starts)[units] - 1
        for waves in np.unique(earlier):
            own = np.flatnonzero(earlier == waves)
            last = self.panel.starts[units[own]] + waves
            rows = Rows.of(self.panel).take(last)
            yield own, last, self.cells(rows, waves), self.offset(rows)

    def chunks(self) -> Iterator[np.ndarray]:
        """The units, a memory-sized run at a time."""
        waves = int(np.diff(self.panel.starts).max())
        width = self.panel.n_periods * (self.solution.n_groups + 6) + waves**2
        step = max(1, _CHUNK_VALUES // width)
        for first in range(0, self.panel.n_units, step):
            yield np.arange(first, min(first + step, self.panel.n_units))


def seen_again(panel: Panel, most: int) -> np.ndarray:
    """The units with two waves or more, or a random `most` of them."""
    units = np.flatnonzero(np.diff(panel.starts) > 1)
    return np.sort(np.random.default_rng(0).permutation(units)[:most])
