"""From figures and their spread to a table of intervals, with changes and differences."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.labels import locate_combined
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples
from gfe_formula.poverty.categories import EVERYONE, Categories, Split
from gfe_formula.poverty.measures.registry import MEASURES

_COLUMNS = ["estimate", "se", "lower", "upper"]
_MOST_PAIRED = 12  # with more categories, each is compared with the first only
BY_PERIOD = ("period", "pair", "run")  # the spans whose figures can change


@dataclass(frozen=True, kw_only=True)
class Spread:
    """Arrays end in rows, which are those of `keys`, by the categories of `split`.

    A figure's variance is the sum of its squared `deviations`, plus its squared `bias`. Both are
    linear in the figures, so those of a change or a difference are the same differences.
    """

    keys: list[tuple[str, Any]]  # the measure and the period
    split: Split
    estimates: np.ndarray
    deviations: np.ndarray  # NaN where a draw lacks the figure
    bias: np.ndarray
    df: np.ndarray  # NaN where no interval can be given
    is_change: np.ndarray  # by row

    @property
    def sizes(self) -> dict[str, int]:
        """The number of rows of each measure."""
        return Counter(name for name, _ in self.keys)

    def with_rows(self, rows: list[int], other: Spread) -> Spread:
        """With the spread of everyone together in these rows taken from `other`."""
        # A few deviations with the same sums of products; and a spare one, as a figure needs two.
        triangle = np.linalg.qr(np.nan_to_num(other.deviations[..., 0]), mode="r")
        few = np.vstack([triangle, np.zeros(len(rows))])
        own, bias, df = self.deviations.copy(), self.bias.copy(), self.df.copy()
        added = np.full((len(few), *self.estimates.shape), np.nan)
        own[:, rows, 0], added[:, rows, 0] = np.nan, few
        bias[rows, 0], df[rows, 0] = 0.0, other.df[:, 0]
        # Each part lacks the other's figures, and will be scaled up to stand for both.
        parts = [each * np.sqrt(len(each) / (len(own) + len(added))) for each in (own, added)]
        return replace(self, deviations=np.concatenate(parts), bias=bias, df=df)

    def with_changes(self) -> Spread:
        """Each measure's rows, and then their changes."""
        rows: list[tuple[int, int]] = []  # the second is -1 for a row as it is
        for name in dict.fromkeys(name for name, _ in self.keys):
            own = [k for k, key in enumerate(self.keys) if key[0] == name]
            rows += [(k, -1) for k in own]
            if MEASURES[name].span in BY_PERIOD:
                rows += [(later, earlier) for earlier, later in pairwise(own)]
                rows += [(own[-1], own[0])] * (len(own) > 2)
        later, earlier = np.array(rows).T
        is_change = earlier >= 0

        def changed(values: np.ndarray) -> np.ndarray:
            return values[..., later, :] - np.where(is_change[:, None], values[..., earlier, :], 0)

        def key(a: int, b: int) -> tuple[str, Any]:
            name, period = self.keys[a]
            return name, period if b < 0 else f"{period} - {self.keys[b][1]}"

        return replace(
            self,
            keys=[key(a, b) for a, b in rows],
            estimates=changed(self.estimates),
            deviations=changed(self.deviations),
            bias=changed(self.bias),
            # A change rests on the clusters of both its periods.
            df=np.maximum(self.df[later], self.df[np.where(is_change, earlier, later)]),
            is_change=is_change,
        )

    def _cells(self, left: int, right: int | None, level: float) -> np.ndarray:
        """Rows by four, for the category `left`, less the category `right` if given."""
        parts = self.estimates, self.deviations, self.bias
        estimate, deviations, bias = (
            each[..., left] - (0 if right is None else each[..., right]) for each in parts
        )
        df = self.df[:, left] if right is None else np.minimum(self.df[:, left], self.df[:, right])
        # The draws that have a figure stand for those that lack it.
        valid = np.isfinite(deviations).sum(axis=0)
        variance = np.nansum(deviations**2, axis=0) * len(deviations) / np.maximum(valid, 1)
        se = np.where(np.isnan(df + estimate) | (valid < 2), np.nan, np.sqrt(variance + bias**2))
        ends = np.array(t_interval(estimate, se, df, level))
        if right is None:
            low, high = np.array(
                [MEASURES[name].limits.get(name, (0, 1)) for name, _ in self.keys]
            ).T
            high = np.where(estimate > high, np.inf, high)  # debts deepen gaps
            ends = np.where(self.is_change, ends, np.clip(ends, low, high))
        return np.column_stack([estimate, se, *ends])

    def overall(self, level: float) -> pd.DataFrame:
        index = pd.MultiIndex.from_tuples(self.keys, names=["measure", "period"])
        return pd.DataFrame(self._cells(0, None, level), index, _COLUMNS)

    def by(self, number: int, level: float, pairs: list[tuple[int, int]]) -> pd.DataFrame:
        """Everyone, the categories of one part of the split, and their differences."""
        own, first = self.split[number], sum(len(each.labels) for each in self.split[:number])
        labels = list(own.labels if own.parts else zip(own.labels))
        cells = [self._cells(k, None, level) for k in (0, *range(first, first + len(labels)))]
        cells += [self._cells(first + a, first + b, level) for a, b in pairs]
        apart = (zip(labels[a], labels[b], strict=True) for a, b in pairs)
        differences = [tuple(a if a == b else f"{a} - {b}" for a, b in each) for each in apart]
        names = [(*EVERYONE.labels,) * own.labels.nlevels, *labels, *differences]
        levels = ["category" if k in ("measure", "period") else k for k in own.labels.names]
        index = pd.MultiIndex.from_tuples(
            [(*key, *name) for key in self.keys for name in names],
            names=["measure", "period", *levels],
        )
        return pd.DataFrame(np.stack(cells, axis=1).reshape(-1, 4), index, _COLUMNS)


def pairs_of(categories: Categories, reference: Any) -> list[tuple[int, int]]:
    """Which category is set against which."""
    labels, size, base = categories.labels, len(categories.labels), 0
    if reference is None and size <= _MOST_PAIRED:
        return [(later, earlier) for earlier, later in combinations(range(size), 2)]
    if reference is not None:
        given = reference if isinstance(reference, list | tuple) else [reference]
        columns = [pd.Series([each]) for each in given]
        base = int(locate_combined(labels, columns)[0]) if len(given) == labels.nlevels else -1
    if base < 0:
        raise GFEError(
            f"reference={reference!r} is no category of {categories.name!r}. Choose among "
            f"{examples(labels, 12)}."
        )
    return [(other, base) for other in range(size) if other != base]
