"""The paper's rule: a unit is poor where its fitted value is below the line."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfe_formula.data.rows import Rows
from gfe_formula.predictors.predictor import Outlook, Predictor


class Point:
    """Histories without uncertainty."""

    def __init__(self, mean: np.ndarray) -> None:
        self.mean = mean

    def at(self, units: np.ndarray, periods: np.ndarray) -> Point:
        return Point(self.mean[units, periods, None])

    def plus(self, other: Outlook) -> Point:
        return Point(self.mean + other.mean)

    def below(self, threshold: np.ndarray) -> np.ndarray:
        return (self.mean < threshold).astype(float)

    def quantile(self, probability: float) -> np.ndarray:
        return np.full_like(self.mean, np.nan)

    def draws(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        return (self.mean for _ in range(count))


class PlugIn(Predictor):
    name = "plugin"
    has_shocks = False

    def offset(self, rows: Rows) -> np.ndarray:
        return self.solution.offset(rows)

    def given(self, units: np.ndarray, waves: int | None = None) -> Point:
        return Point(self.solution.filled_paths()[self.solution.groups[units]])

    def facts(self) -> tuple[tuple[str, str], ...]:
        return (("Method", "plug-in (the fitted value against the line)"),)

    def notes(self) -> list[str]:
        notes = ["The plug-in rule has no shocks, so it overstates how long poverty lasts."]
        if filled := np.count_nonzero(self.solution.counts[self.solution.groups] == 0):
            notes.append(f"{filled:,} values lie in an empty cell, whose path was filled in.")
        return notes

    def filled(self, rows: Rows) -> int:
        return int(np.count_nonzero(self.solution.in_empty_cell(rows)))
