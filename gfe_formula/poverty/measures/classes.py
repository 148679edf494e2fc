"""Moves between classes of welfare: its quantiles, or multiples of the line."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError, whole_number
from gfe_formula.poverty.categories import means
from gfe_formula.poverty.filling.money import JUST_BELOW
from gfe_formula.poverty.histories import WHOLE, Histories, Values, gather_draws
from gfe_formula.poverty.measures import depth
from gfe_formula.poverty.shares import ratio

_MOST_CLASSES = 20
_ENDS = [0, -1]


@dataclass(frozen=True)
class Classes:
    """Either a number of `quantiles`, or the multiples of the line that divide the classes."""

    quantiles: int | None
    lines: tuple[float, ...] = ()

    @classmethod
    def of(cls, quantiles: Any, lines: Any) -> Classes:
        """Check the two arguments. With neither, the classes are quintiles."""
        if lines is None:
            count = 5 if quantiles is None else whole_number("quantiles", quantiles, least=2)
            found = cls(count)
        elif quantiles is not None:
            raise GFEError("Give either quantiles or lines, as the classes are one or the other.")
        else:
            cuts = np.atleast_1d(lines)
            is_list = cuts.dtype.kind in "iuf" and cuts.ndim == 1 and cuts.size
            if not (is_list and np.all(np.diff([0, *cuts, np.inf]) > 0)):
                raise GFEError(
                    f"lines must be rising multiples of the poverty line, such as 1, 1.5 and 3, "
                    f"but got {lines!r}."
                )
            found = cls(None, tuple(map(float, cuts)))
        if (found.quantiles or len(found.lines) + 1) > _MOST_CLASSES:
            raise GFEError(f"A matrix has at most {_MOST_CLASSES} classes. Ask for fewer.")
        return found

    @property
    def labels(self) -> pd.Index:
        if self.quantiles:
            return pd.RangeIndex(1, self.quantiles + 1)
        between = [f"{low:g} to {high:g}" for low, high in pairwise(self.lines)]
        return pd.Index([f"below {self.lines[0]:g}", *between, f"{self.lines[-1]:g} and above"])

    def assign(self, welfare: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The class of each of one period's values, which are draws by units."""
        if not self.quantiles:
            return np.searchsorted(np.multiply(self.lines, JUST_BELOW), welfare, side="right")
        # A value that straddles two quantiles goes to the one that holds the middle of its weight.
        codes = np.unique(welfare.ravel(), return_inverse=True)[1]
        mass = np.bincount(codes, np.tile(weights, len(welfare)))
        ranks = np.nan_to_num(ratio(np.cumsum(mass) - mass / 2, mass.sum()))
        found = np.minimum(ranks * self.quantiles + 1e-9, self.quantiles - 1).astype(int)
        return found[codes].reshape(welfare.shape)


def can_rank(histories: Histories) -> bool:
    """Where all units share a line, the outcome ranks them as welfare over the line does."""
    lines, known = histories.survey.line, histories.known
    return histories.inverse is not None or all(
        len(np.unique(lines[known[:, t], t])) <= 1 for t in _ENDS
    )


def _welfare(histories: Histories, classes: Classes) -> np.ndarray:
    """Draws by units by the first and last period."""
    if classes.quantiles and histories.inverse is None and can_rank(histories):
        draws = histories.draws()
    else:
        what = "Multiples of the line are"
        draws = ((each.units, each.ratios) for each in depth.gaps(histories, what))
    shape = (histories.n_draws, len(histories.known), len(_ENDS))
    return gather_draws(((units, values[:, _ENDS]) for units, values in draws), shape)


def largest_tie(histories: Histories) -> float:
    """The most weight that one surveyed value has, in the first or the last period."""
    shares = [0.0]
    for t in _ENDS:
        outcome, weights = histories.survey.outcome[:, t], histories.weights[:, t]
        seen = ~np.isnan(outcome) & (weights > 0)
        _, codes, counts = np.unique(outcome[seen], return_inverse=True, return_counts=True)
        shares += list(np.bincount(codes, weights[seen])[counts > 5] / weights[seen].sum())
    return max(shares)


def joint_classes(histories: Histories, classes: Classes) -> np.ndarray:
    """Origins by destinations by categories, weighted at the end as transitions are."""
    if len(histories.calendar) < 2:
        raise GFEError(f"A matrix needs two periods, but has only {histories.calendar.labels[0]}.")
    size, (start, end) = len(classes.labels), _ENDS
    welfare = _welfare(histories, classes)
    before = classes.assign(welfare[:, :, 0], histories.weights[:, start])
    after = classes.assign(welfare[:, :, 1], histories.weights[:, end])
    weights = histories.weights_over(_ENDS)
    cells, units = np.arange(len(weights)) * size + after, len(weights)
    rows = []
    for origin in range(size):
        counts = np.bincount(cells[before == origin], minlength=units * size).reshape(units, size)
        rows.append(means(histories.split, counts, weights, np.array([start])))
    return np.array(rows) / histories.n_draws


def shorrocks(chances: np.ndarray) -> Any:
    """Zero if nobody moves, and one if the origin says nothing of the destination."""
    return (len(chances) - np.trace(chances)) / (len(chances) - 1)


def conditional(joint: np.ndarray) -> np.ndarray:
    return ratio(joint, joint.sum(axis=1, keepdims=True))


def matrix(histories: Histories, classes: Classes) -> Values:
    """From the histories' first period to its last, with a row for each cell."""
    chances = conditional(joint_classes(histories, classes))
    cells = [f"{a} -> {b}" for a in classes.labels for b in classes.labels]
    return {
        "matrix": pd.DataFrame(chances.reshape(len(cells), -1), cells),
        "matrix_shorrocks": pd.DataFrame([shorrocks(chances)], WHOLE),
    }
