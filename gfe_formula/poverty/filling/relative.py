"""Poverty lines that are a share of the survey's own median."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.poverty.filling import money
from gfe_formula.poverty.filling.money import Inverse


@dataclass(frozen=True)
class RelativeLine:
    """A poverty line at a share of the median, for use wherever `line=` is taken.

    The median is weighted, and is taken in money over every row of the data that has an outcome,
    whatever the `population`. Bootstrap intervals estimate it again in each draw.

    Parameters
    ----------
    share : float
        The share of the median, such as Eurostat's 0.6.
    anchor : period, optional
        The period whose line holds in all others, for which the outcome must be in constant
        prices. By default each period has its own.
    weights : str, optional
        The weights of the median, if they are not those of the measures. Child poverty, for
        example, is weighted by children but measured against the median of all persons.

    Examples
    --------
    >>> from gfe_formula import RelativeLine, gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("log(exp_pc) ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
    >>> dynamics = poverty_dynamics(fit, line=RelativeLine(0.6, anchor=2015), draws=5)
    >>> dynamics.rules["(line)"]
    '60% of the median of 2015'
    """

    share: float = 0.6
    anchor: Any = None
    weights: str | None = None

    def __post_init__(self) -> None:
        is_number = isinstance(self.share, Real) and not isinstance(self.share, bool)
        if not (is_number and 0 < self.share <= 5):
            raise GFEError(
                f"A relative line is a share of the median, such as 0.6, but got {self.share!r}."
            )


@dataclass(frozen=True)
class Medians:
    """A `RelativeLine` with the surveyed rows that it is estimated from."""

    line: RelativeLine
    inverse: Inverse
    calendar: Calendar
    anchor: int | None
    period: np.ndarray  # these three are by row of the data
    outcome: np.ndarray
    weights: np.ndarray  # zero where a row does not count

    @classmethod
    def of(
        cls, sample: Sample, line: RelativeLine, weights: str | None, inverse: Inverse | None
    ) -> Medians:
        clock, outcome = sample.clock, outcome_by_row(sample)
        given = read_weights(sample.data, weights if line.weights is None else line.weights)
        counts = np.where(np.isfinite(given) & ~np.isnan(outcome), given, 0.0)
        anchor = None if line.anchor is None else clock.calendar.place(line.anchor, "anchor")
        inverse = money.needed(inverse, "A relative line is")
        return cls(line, inverse, clock.calendar, anchor, clock.period, outcome, counts)

    @property
    def rule(self) -> str:
        share = f"{100 * self.line.share:g}%"
        if self.anchor is None:
            return f"{share} of each period's median"
        return f"{share} of the median of {self.calendar.labels[self.anchor]}"

    def estimate(self, times: np.ndarray | float = 1.0) -> np.ndarray:
        """The line in each period, with each row counted `times` over; NaN without a median."""
        weights, lines = self.weights * times, np.full(len(self.calendar), np.nan)
        finite = self.outcome[np.isfinite(self.outcome)]
        for t in range(len(lines)) if self.anchor is None else [self.anchor]:
            own = np.flatnonzero((self.period == t) & (weights > 0))
            amounts = self.inverse(self.outcome[own])
            if 0 < (median := money.weighted_median(amounts, weights[own])) < np.inf:
                amount = self.line.share * median * money.JUST_BELOW
                lines[t] = money.from_money(self.inverse, amount, finite.min(), finite.max())
        return lines if self.anchor is None else np.full_like(lines, lines[self.anchor])

    @cached_property
    def by_period(self) -> pd.Series:
        return pd.Series(self.estimate(), self.calendar.labels)


def read_line(sample: Sample, line: Any, weights: str | None, inverse: Inverse | None) -> Any:
    """A relative line with its medians, which part of the data then shares; any other as it is."""
    if not isinstance(line, RelativeLine):
        return line
    medians = Medians.of(sample, line, weights, inverse)
    if (lacking := medians.by_period.loc[sample.calendar.labels].isna()).any():
        period = lacking.idxmax() if line.anchor is None else line.anchor
        raise GFEError(
            f"A relative line needs a positive median, but {period} has none: half of its weight "
            "or more has no money, or no row has both an outcome and a weight. Check scale= and "
            "weights=, or use an absolute line."
        )
    return medians
