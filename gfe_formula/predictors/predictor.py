"""The seam between a way of predicting welfare and everything that measures poverty.

A new predictor is one subclass of `Predictor`, listed in `registry.py`.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Protocol, Self

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.estimation.solution import Solution

_CHUNK_VALUES = 3_000_000


class Outlook(Protocol):
    """The distribution of some units' histories, net of their offsets; units by periods."""

    mean: np.ndarray

    def at(self, units: np.ndarray, periods: np.ndarray) -> Outlook:
        """Only these cells, as a column, for `mean`, `below` and `quantile`."""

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
    takes_group_slopes: ClassVar[bool] = True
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

    def chunks(self) -> Iterator[np.ndarray]:
        """The units, a memory-sized run at a time."""
        waves = int(np.diff(self.panel.starts).max())
        width = self.panel.n_periods * (self.solution.n_groups + 6) + waves**2
        step = max(1, _CHUNK_VALUES // width)
        for first in range(0, self.panel.n_units, step):
            yield np.arange(first, min(first + step, self.panel.n_units))
