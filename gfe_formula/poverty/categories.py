"""The subgroups that `by=` names, and weighted means within them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError, examples
from gfe_formula.poverty.shares import THIN, ratio


@dataclass(frozen=True)
class Categories:
    """`codes` are units by periods, or by one if they never change; -1 is no category."""

    name: str
    codes: np.ndarray
    labels: pd.Index
    are_groups: bool = False  # the fit's own
    is_everyone: bool = False
    parts: tuple[Categories, ...] = ()  # the columns whose combinations these are

    @classmethod
    def crossed(cls, parts: Sequence[Categories]) -> Categories:
        """The combinations that occur."""
        names = [each.name for each in parts]
        if len(set(names)) < max(len(names), 1):
            raise GFEError(f"by must list one or more different columns, but got {names}.")
        if len(parts) == 1:
            return parts[0]
        flat = _flat_codes(parts)
        codes = np.unravel_index(np.unique(flat[flat >= 0]), [len(each.labels) for each in parts])
        labels = pd.MultiIndex([each.labels for each in parts], codes, names=names)
        return cls(" and ".join(names), _locate(parts, labels), labels, parts=tuple(parts))

    def where(self, code: int) -> str:
        """Words that name a category, to follow a figure or a period."""
        if self.is_everyone:
            return ""
        values = self.labels[code] if self.parts else [self.labels[code]]
        named = zip(self.labels.names, values, strict=True)
        return " where " + " and ".join(f"{name} is {value}" for name, value in named)

    def at(self, periods: np.ndarray | slice) -> np.ndarray:
        return self.codes if self.codes.shape[1] == 1 else self.codes[:, periods]

    def take(self, units: np.ndarray, groups: np.ndarray) -> Categories:
        """For the units of a bootstrap draw, which has `groups` of its own."""
        if self.is_everyone:
            return self
        if self.parts:
            parts = tuple(each.take(units, groups) for each in self.parts)
            return replace(self, codes=_locate(parts, self.labels), parts=parts)
        is_own = self.are_groups and groups.max() + 1 >= len(self.labels)
        return replace(self, codes=groups[:, None] if is_own else self.codes[units])

    def during(self, periods: slice) -> Categories:
        return replace(self, codes=self.at(periods))

    def means(self, values: np.ndarray, weights: np.ndarray, periods: np.ndarray) -> np.ndarray:
        return ratio(*totals(self.at(periods), values, weights, len(self.labels)))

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
        if (blank := (weights > 0) & (first.codes < 0)).any() and not any(
            c.are_groups for c in (self, *self.parts)
        ):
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


def totals(codes: np.ndarray, values: np.ndarray, weights: np.ndarray, size: int) -> np.ndarray:
    """The weighted sums of finite values, and their weights, each as columns by codes."""
    codes, table = np.broadcast_to(codes, values.shape), np.empty((2, values.shape[1], size))
    for t in range(values.shape[1]):
        used = (codes[:, t] >= 0) & np.isfinite(values[:, t])
        code, weight = codes[used, t], weights[used, t]
        table[:, t] = [np.bincount(code, each, size) for each in (weight * values[used, t], weight)]
    return table


def _flat_codes(parts: Sequence[Categories]) -> np.ndarray:
    codes = np.broadcast_arrays(*(each.codes for each in parts))
    flat = np.ravel_multi_index(codes, [len(each.labels) for each in parts], mode="clip")
    return np.where(np.min(codes, axis=0) < 0, -1, flat)


def _locate(parts: Sequence[Categories], labels: pd.MultiIndex) -> np.ndarray:
    known = np.ravel_multi_index(tuple(labels.codes), [len(each.labels) for each in parts])
    flat = _flat_codes(parts)
    return pd.Index(known).get_indexer(flat.ravel()).reshape(flat.shape)


EVERYONE = Categories("", np.zeros((1, 1), dtype=np.int32), pd.Index(["(all)"]), is_everyone=True)
Split = tuple[Categories, ...]


def means(split: Split, values: np.ndarray, weights: np.ndarray, periods: np.ndarray) -> np.ndarray:
    """A row for each column of `values`, and a column for each category of the split.

    `weights` are like `values` or by unit, and `periods` say when units' categories are read.
    """
    weights = np.broadcast_to(weights.reshape(len(values), -1), values.shape)
    return np.hstack([each.means(values, weights, periods) for each in split])
