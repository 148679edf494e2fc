"""What every kind of variance gives."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.estimation.least_squares.regression import Regression


@dataclass(frozen=True)
class Variance:
    """The slopes' covariance, and the degrees of freedom of their t statistics.

    `paths` holds the variance of each cell of the paths, where it came at no extra cost, and
    `replicates` the slopes of each bootstrap draw. Where `draws` went into the variance, `lost`
    counts for each slope those that could not estimate it. `path_excess` is to be added to the
    paths' clustered variances, which are computed only when they are read.
    """

    slopes: np.ndarray
    df: float
    paths: np.ndarray | None = None
    clusters: tuple[int, ...] = ()
    replicates: np.ndarray | None = None
    draws: int = 0
    lost: np.ndarray | None = None
    path_excess: np.ndarray | None = None


def mask_thin(variance: np.ndarray, regression: Regression) -> np.ndarray:
    """A cell with one row fits it exactly, which says nothing about its noise."""
    return np.where(regression.counts > 1, variance, np.nan)
