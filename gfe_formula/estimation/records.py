"""The variance that an estimator is asked for, and the one that it gives back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

FEW_CLUSTERS = 20  # below this, clustered errors are too noisy to rely on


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
