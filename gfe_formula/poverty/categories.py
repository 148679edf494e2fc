"""The subgroups that `by=` names, and weighted means within them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.errors import examples
from gfe_formula.poverty.shares import THIN, ratio


@dataclass(frozen=True)
class Categories:
    """`codes` are units by periods, or by one if they never change; -1 is no category."""

    name: str
    codes: np.ndarray
    labels: pd.Index
    are_groups: bool = False  # the fit's own
    is_everyone: bool = False

    def at(self, periods: np.ndarray | slice) -> np.ndarray:
        return self.codes if self.codes.shape[1] == 1 else self.codes[:, periods]

    def take(self, units: np.ndarray) -> Categories:
        return self if self.is_everyone else replace(self, codes=self.codes[units])

    def during(self, periods: slice) -> Categories:
        return replace(self, codes=self.at(periods))

    def means(self, values: np.ndarray, weights: np.ndarray, periods: np.ndarray) -> np.ndarray:
        codes, size = np.broadcast_to(self.at(periods), values.shape), len(self.labels)
        table = np.empty((values.shape[1], size))
        for t in range(len(table)):
            used = (codes[:, t] >= 0) & np.isfinite(values[:, t])
            code, weight = codes[used, t], weights[used, t]
            sums = np.bincount(code, weight * values[used, t], size)
            table[t] = ratio(sums, np.bincount(code, weight, size))
        return table

    def count(self, counted: np.ndarray, cluster: np.ndarray | None = None) -> np.ndarray:
        """The units, or their clusters, that each category has in the `counted` cells."""
        codes = np.broadcast_to(self.codes, counted.shape)
        units, periods = np.nonzero(counted & (codes >= 0))
        size = len(self.labels)
        pairs = np.unique(
            (units if cluster is None else cluster[units]) * size + codes[units, periods]
        )
        return np.bincount(pairs % size, minlength=size)

    def fewest(self, counted: np.ndarray) -> np.ndarray:
        """Each category's units in its thinnest period, among those in which it has any."""
        codes, size = np.broadcast_to(self.codes, counted.shape), len(self.labels)
        kept = counted & (codes >= 0)
        sizes = [np.bincount(c[k], minlength=size) for c, k in zip(codes.T, kept.T, strict=True)]
        return np.ma.masked_equal(sizes, 0).min(axis=0).filled(0)

    def cautions(self, weights: np.ndarray, counted: np.ndarray, whole: bool) -> Iterator[str]:
        """`counted` marks the cells behind a figure. With `whole`, only the first period counts."""
        weights, counted = (each[:, :1] if whole else each for each in (weights, counted))
        first = replace(self, codes=self.codes[:, :1]) if whole else self
        # Units without a group are those that the fit cannot use, which has its own warning.
        if (blank := (weights > 0) & (first.codes < 0)).any() and not self.are_groups:
            yield (
                f"{np.count_nonzero(blank.any(axis=1)):,} units, with "
                f"{weights[blank].sum() / weights.sum():.1%} of the weight, have no value of "
                f"{self.name!r}. They are in no category, so the categories do not average to the "
                "total. To see them, give them a label of their own."
            )
        sizes = first.fewest(counted)
        if (thin := (sizes > 0) & (sizes < THIN)).any():
            yield (
                f"By {self.name!r}, the figures for {examples(self.labels[thin])} rest on too few "
                f"units ({examples(sizes[thin])}), so they are mostly noise. Use fewer "
                f"categories, of {THIN} units or more each."
            )
        movers = (self.codes != first.codes).any(axis=1)
        if whole and (share := ratio(weights[movers].sum(), weights.sum())) > 0.05:
            yield (
                f"{self.name!r} changes within units that have {share:.0%} of the weight. In this "
                "measure each counts in the category of its first period. To choose otherwise, "
                "give a column that is constant within units."
            )


EVERYONE = Categories("", np.zeros((1, 1), dtype=np.int32), pd.Index(["(all)"]), is_everyone=True)
Split = tuple[Categories, ...]


def means(split: Split, values: np.ndarray, weights: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A row for each column of `values`, and a column for each category of the split.

    `weights` are like `values` or by unit, and `periods` say when units' categories are read.
    """
    weights = np.broadcast_to(weights.reshape(len(values), -1), values.shape)
    return np.hstack([each.means(values, weights, periods) for each in split])
