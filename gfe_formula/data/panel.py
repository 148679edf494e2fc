"""The panel as arrays: all that estimation sees of the data."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Panel:
    """Complete rows, sorted by unit and then period, with every code running from zero.

    `slopes` are the columns of `x` whose coefficient differs by group. `traits` are columns on
    which the odds of a group depend, and `positions` place the periods on the calendar.
    """

    y: np.ndarray
    x: np.ndarray
    weights: np.ndarray
    unit: np.ndarray
    period: np.ndarray
    effects: tuple[np.ndarray, ...]
    n_periods: int
    slopes: tuple[int, ...] = ()
    traits: np.ndarray | None = None
    positions: np.ndarray | None = None

    @property
    def places(self) -> np.ndarray:
        return np.arange(self.n_periods) if self.positions is None else self.positions

    @property
    def n_rows(self) -> int:
        return len(self.y)

    @property
    def n_units(self) -> int:
        return int(self.unit[-1]) + 1

    @cached_property
    def starts(self) -> np.ndarray:
        """Unit i holds the rows from `starts[i]` up to `starts[i + 1]`."""
        return np.append(0, np.cumsum(np.bincount(self.unit)))

    @cached_property
    def unit_effect(self) -> int | None:
        """Which absorbed effect has one level per unit, under whatever name."""
        for position, codes in enumerate(self.effects):
            if codes.max() + 1 == self.n_units and is_nested(self.unit, codes):
                return position
        return None

    def unit_sums(self, values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(values, self.starts[:-1], axis=0)

    def unit_means(self, values: np.ndarray) -> np.ndarray:
        """Weighted means of a vector, or of each column of a matrix."""
        return (self.unit_sums((values.T * self.weights).T).T / self.unit_sums(self.weights)).T

    def sum_of(self, effects: tuple[np.ndarray, ...]) -> np.ndarray:
        """Each row's total of the absorbed effects, which are given by level."""
        pairs = zip(effects, self.effects, strict=True)
        return sum((values[codes] for values, codes in pairs), np.zeros(self.n_rows))

    def rows_of(self, units: np.ndarray) -> np.ndarray:
        """The rows of these units, one unit after another."""
        return runs(self.starts[units], np.diff(self.starts)[units])

    def first_rows(self, units: np.ndarray, waves: int | None) -> tuple[np.ndarray, np.ndarray]:
        """These units' rows, or only the first `waves` of each, and how many each has."""
        rows, counts = self.rows_of(units), np.diff(self.starts)[units]
        if waves is None:
            return rows, counts
        return rows[rows - self.starts[self.unit[rows]] < waves], np.minimum(counts, waves)

    def take(self, units: np.ndarray) -> Panel:
        """The panel of these units. A unit taken twice becomes two, each with its own effect."""
        rows = self.rows_of(units)
        unit = np.repeat(np.arange(len(units)), np.diff(self.starts)[units])
        effects = tuple(
            unit if position == self.unit_effect else pd.factorize(codes[rows])[0]
            for position, codes in enumerate(self.effects)
        )
        return replace(self.take_rows(rows), unit=unit, effects=effects)

    def reweighted(self, factors: np.ndarray) -> tuple[Panel, np.ndarray]:
        """With each row's weight multiplied, less the rows at zero; and the rows that remain."""
        rows = np.flatnonzero(factors > 0)
        part = self.take_rows(rows)
        unit = np.cumsum(np.diff(part.unit, prepend=-1) > 0) - 1
        effects = tuple(pd.factorize(codes)[0] for codes in part.effects)
        return replace(part, weights=part.weights * factors[rows], unit=unit, effects=effects), rows

    def take_rows(self, rows: np.ndarray) -> Panel:
        """Some of the rows, in the same codes, so every unit and level must keep one."""
        return replace(
            self,
            y=self.y[rows],
            x=self.x[rows],
            weights=self.weights[rows],
            unit=self.unit[rows],
            period=self.period[rows],
            effects=tuple(codes[rows] for codes in self.effects),
            traits=None if self.traits is None else self.traits[rows],
        )


def runs(firsts: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """So many consecutive positions from each of `firsts`, one run after another."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1]) + np.repeat(firsts - (ends - counts), counts)


def is_nested(inner: np.ndarray, outer: np.ndarray) -> bool:
    """Whether each level of `inner` lies within one level of `outer`."""
    parent = np.zeros(inner.max() + 1, dtype=outer.dtype)
    parent[inner] = outer
    return bool(np.array_equal(parent[inner], outer))
