"""The depth of poverty, which is measured in money, and its chronic and transient parts."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError
from gfe_formula.poverty.filling import money
from gfe_formula.poverty.histories import Histories, Values
from gfe_formula.poverty.measures import status


@dataclass(frozen=True)
class Gaps:
    """One draw for some units: welfare as a multiple of the line, and its shortfall."""

    units: np.ndarray
    poor: np.ndarray
    ratios: np.ndarray

    def to_power(self, alpha: float) -> np.ndarray:
        return np.where(self.poor, np.maximum(1 - self.ratios, 0) ** alpha, 0.0)


def read_alpha(alpha: Any) -> float:
    if not isinstance(alpha, Real) or not 0 <= float(alpha) < np.inf:
        raise GFEError(f"alpha must be zero or more, such as 0, 1 or 2, but got {alpha!r}.")
    return float(alpha)


def gaps(histories: Histories, what: str = "Poverty gaps are") -> Iterator[Gaps]:
    inverse, lines = money.needed(histories.inverse, what), histories.survey.line
    known = histories.known
    amounts = np.ones(known.shape)
    amounts[known] = inverse(lines[known])
    if not np.all(amounts > 0):
        raise GFEError(f"{what} only defined for a line that is positive in money. Check scale=.")
    for units, welfare in histories.draws():
        # Users' functions are given vectors, and no missing value.
        ratios, own = np.ones(welfare.shape), known[units]
        ratios[own] = inverse(welfare[own])
        yield Gaps(units, welfare < lines[units], ratios / amounts[units])


def _shortfalls(histories: Histories, alpha: float) -> Iterator[tuple[Any, np.ndarray, np.ndarray]]:
    """Units, who of them is poor, and their gaps to the power; a headcount needs no money."""
    if alpha:
        return ((each.units, each.poor, each.to_power(alpha)) for each in gaps(histories))
    return ((slice(None), poor, poor) for poor in histories.poor)


def fgt(histories: Histories, alpha: Any) -> pd.DataFrame:
    if not (alpha := read_alpha(alpha)):
        return status.rates(histories)["rate"]
    sums = np.zeros(histories.known.shape)
    for units, _, powers in _shortfalls(histories, alpha):
        sums[units] += powers
    return histories.by_period(sums / histories.n_draws, histories.weights)


def _parts(name: str, total: pd.DataFrame, chronic: pd.DataFrame) -> Values:
    return {
        f"{name}_total": total,
        f"{name}_chronic": chronic,
        f"{name}_transient": total - chronic,
    }


def foster(histories: Histories, alpha: Any, min_periods: int | None) -> Values:
    cutoff = status.chronic_cutoff(len(histories.calendar), min_periods)
    sums = np.zeros((2, len(histories.known)))
    for units, poor, powers in _shortfalls(histories, read_alpha(alpha)):
        own = powers.mean(axis=1)
        sums[:, units] += own, own * (poor.sum(axis=1) >= cutoff)
    return _parts("foster", *map(histories.by_history, sums / histories.n_draws))


def jalan_ravallion(histories: Histories, alpha: Any) -> Values:
    """Chronic poverty is what would remain if each unit had its mean welfare in every period."""
    alpha, sums = read_alpha(alpha), np.zeros((2, len(histories.known)))
    for each in gaps(histories):
        mean = each.ratios.mean(axis=1)
        smoothed = Gaps(each.units, mean < money.JUST_BELOW, mean)
        sums[:, each.units] += each.to_power(alpha).mean(axis=1), smoothed.to_power(alpha)
    return _parts("jalan_ravallion", *map(histories.by_history, sums / histories.n_draws))


def duclos(histories: Histories, alpha: Any) -> Values:
    """Transient poverty is the cost of each unit's gaps being uneven over time."""
    if (alpha := read_alpha(alpha)) < 1:
        raise GFEError(f"Duclos, Araar and Giles' measure needs alpha of 1 or more, not {alpha:g}.")
    sums = np.zeros((2, len(histories.known)))
    for each in gaps(histories):
        own = each.to_power(alpha).mean(axis=1)
        sums[:, each.units] += own, own ** (1 / alpha) - each.to_power(1).mean(axis=1)
    powers, transient = map(histories.by_history, sums / histories.n_draws)
    total = powers ** (1 / alpha)
    return _parts("duclos", total, total - transient)
