"""Normal scores: each outcome as the normal quantile of its rank, and the way back."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import ndimage, special

_EDGES = np.linspace(-5, 5, 4_001)
_STEP = _EDGES[1] - _EDGES[0]
_DEVIATIONS = np.linspace(0, 1.5, 31)
_LEAST_MASS = 0.02
_LEAST_VALUES = 20  # fewer make a scale of grades, whose lowest is no floor


class NormalScores:
    """The pooled, weighted distribution of an outcome."""

    def __init__(self, outcome: np.ndarray, weights: np.ndarray) -> None:
        self.values, self._codes = np.unique(outcome, return_inverse=True)
        self._mass = np.bincount(self._codes, weights) / weights.sum()
        self._cumulative = np.minimum(self._mass.cumsum(), 1 - 1e-12)
        # A few losses may lie below the mass at zero.
        self._floor = int(np.argmax(self._mass * (self._cumulative - self._mass < 0.05)))

    @property
    def floor(self) -> float:
        """The commonest value near the bottom."""
        return float(self.values[self._floor])

    @property
    def share_at_floor(self) -> float:
        return float(self._mass[self._floor])

    @property
    def has_floor(self) -> bool:
        """Whether many rows pile up at the bottom, as earnings do at zero."""
        is_pile = self.share_at_floor >= _LEAST_MASS and np.sum(self._codes == self._floor) >= 10
        return bool(is_pile and len(self.values) >= _LEAST_VALUES)

    def by_row(self) -> tuple[np.ndarray, np.ndarray]:
        """Each row's score, and whether it is censored: then the score is only an upper limit."""
        censored = self._codes <= self._floor
        ranks = np.maximum(self._cumulative - self._mass / 2, 1e-12)[self._codes]
        return special.ndtri(np.where(censored, self._cumulative[self._floor], ranks)), censored

    @cached_property
    def _table(self) -> np.ndarray:
        """The outcome between each two edges: a lookup is far quicker than a search."""
        ranks = special.ndtr(_EDGES[:-1] + _STEP / 2)
        return self.values[np.searchsorted(self._cumulative[:-1], ranks)]

    def to_outcome(self, scores: np.ndarray) -> np.ndarray:
        bins = np.clip((np.nan_to_num(scores) - _EDGES[0]) / _STEP, 0, len(self._table) - 1)
        return np.where(np.isnan(scores), np.nan, self._table[bins.astype(np.intp)])

    def threshold(self, line: np.ndarray) -> np.ndarray:
        """The score below which the outcome is below the line."""
        return np.r_[-np.inf, _EDGES[1:-1], np.inf][np.searchsorted(self._table, line)]

    @cached_property
    def _smoothed(self) -> np.ndarray:
        widths = _DEVIATIONS[1:] / _STEP
        rows = (ndimage.gaussian_filter1d(self._table, each, mode="nearest") for each in widths)
        return np.array([self._table, *rows])

    def mean_outcome(self, mean: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        """The mean outcome of normal scores."""
        at = [deviation / _DEVIATIONS[1], (np.nan_to_num(mean) - _EDGES[0]) / _STEP - 0.5]
        values = ndimage.map_coordinates(self._smoothed, at, order=1, mode="nearest")
        return np.where(np.isnan(mean), np.nan, values)
