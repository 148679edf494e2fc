"""What an estimator is asked for and what it gives back. Everything above reads only these."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

FEW_CLUSTERS = 20  # below this, clustered errors are too noisy to rely on


@dataclass(frozen=True)
class Solution:
    """The slopes, paths, effects and membership that an estimator found.

    Groups run from the highest mean path (0) to the lowest. A slope belongs to a column of the
    panel's `x`, and to one group or to all (-1). `coef` holds the slopes that were `kept`.
    """

    groups: np.ndarray  # each unit's group or, where that is uncertain, its likeliest
    slope_column: np.ndarray
    slope_group: np.ndarray
    kept: np.ndarray
    absorbed: np.ndarray  # slopes dropped because the effects and paths alone explain them
    coef: np.ndarray
    residuals: np.ndarray
    objective: float  # their weighted sum of squares
    paths: np.ndarray
    counts: np.ndarray  # the rows in each group and period
    effects: tuple[np.ndarray, ...]
    extra_parts: int  # of a disconnected design

    @property
    def n_groups(self) -> int:
        return len(self.paths)

    @property
    def probabilities(self) -> np.ndarray:
        """Units by groups."""
        return np.eye(self.n_groups)[self.groups]

    @property
    def shares(self) -> np.ndarray:
        return np.maximum(self.probabilities.mean(axis=0), 1e-9)  # so that each has a log

    def slopes(self, n_columns: int) -> np.ndarray:
        """Each group's coefficient on each column of `x`; zero where it was dropped."""
        table = np.zeros((self.n_groups, n_columns))
        for column, group, value in zip(
            self.slope_column[self.kept], self.slope_group[self.kept], self.coef, strict=True
        ):
            table[slice(None) if group < 0 else group, column] = value
        return table

    def filled_paths(self) -> np.ndarray:
        """Paths with each empty cell at its period's mean plus its group's usual distance."""
        known = np.nan_to_num(self.paths)
        offset = np.zeros((self.n_groups, 1))
        by_period = np.maximum(self.counts.sum(axis=0), 1)
        for _ in range(100 if (self.counts == 0).any() else 1):
            trend = (self.counts * (known - offset)).sum(axis=0) / by_period
            offset = np.average(known - trend, axis=1, weights=self.counts)[:, None]
        return np.where(self.counts > 0, known, trend + offset)


@dataclass(frozen=True)
class VarianceRequest:
    """A kind of variance, with its clusters as codes."""

    kind: str
    row_clusters: tuple[np.ndarray, ...]  # none, one or two ways, for a sandwich
    unit_clusters: np.ndarray  # what a bootstrap draws whole
    draws: int
    groups_are_estimated: bool
    seed: int
    n_jobs: int
    progress: bool | None


@dataclass(frozen=True)
class Variance:
    """The slopes' covariance, and the degrees of freedom of their t statistics.

    `paths` holds the variance of each cell of the paths, where it came at no extra cost, and
    `replicates` the slopes of each bootstrap draw. Where `draws` went into the variance, `lost`
    counts for each slope those that could not estimate it. `path_excess` is to be added to the
    paths' clustered variances, which are computed only when they are read. `support` is the
    effective number of clusters behind each slope, where that was measured.
    """

    slopes: np.ndarray
    df: float
    paths: np.ndarray | None = None
    clusters: tuple[int, ...] = ()
    replicates: np.ndarray | None = None
    draws: int = 0
    lost: np.ndarray | None = None
    path_excess: np.ndarray | None = None
    support: np.ndarray | None = None
    odds: np.ndarray | None = None  # the covariance of a membership logit, term by term


def mask_thin(variance: np.ndarray, solution: Solution) -> np.ndarray:
    """A cell with one row fits it exactly, which says nothing about its noise."""
    return np.where(solution.counts > 1, variance, np.nan)
