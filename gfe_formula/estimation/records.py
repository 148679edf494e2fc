"""The variance that an estimator is asked for, and the one that it gives back."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data.sampling import Sampling


@dataclass(frozen=True)
class Clustering:
    """How a sandwich sums its scores. With no `ways`, each row stands alone.

    The meat is a sum over `terms`. Each has a sign, a code for each row, and the factor by which
    a row's score is multiplied before those of one code are added up and squared.
    """

    ways: tuple[np.ndarray, ...] = ()
    terms: tuple[tuple[int, np.ndarray, np.ndarray], ...] = ()
    sizes: tuple[int, ...] = ()
    df: int = 0

    @classmethod
    def by(cls, *ways: np.ndarray) -> Clustering:
        """One or two ways, with the correction of pyfixest."""
        sizes = tuple(int(codes.max()) + 1 for codes in ways)
        factor = np.full(len(ways[0]), np.sqrt(min(sizes) / max(min(sizes) - 1, 1)))
        terms = [(1, codes, factor) for codes in ways]
        if len(ways) == 2:
            terms.append((-1, pd.factorize(ways[0] * sizes[1] + ways[1])[0], factor))
        return cls(ways, tuple(terms), sizes, min(sizes) - 1)

    @classmethod
    def of(cls, sampling: Sampling) -> Clustering:
        """Σ_h n/(n − 1)·(Σ z² − (Σ z)²/n), over the totals z of a stratum's n clusters."""
        cluster, stratum = sampling.cluster, sampling.stratum[sampling.cluster]
        if sampling.is_plain:
            return cls.by(cluster)
        n = sampling.sizes[stratum]
        within = (1, pd.factorize(cluster)[0], np.sqrt(n / (n - 1)))
        terms = within, (-1, pd.factorize(stratum)[0], np.sqrt(1 / (n - 1)))
        return cls((within[1],), terms, (sampling.count,), sampling.df())


@dataclass(frozen=True)
class VarianceRequest:
    """A kind of variance, with its clusters as codes."""

    kind: str
    clustering: Clustering  # for a sandwich
    sampling: Sampling  # for draws; its replicates, if any, take the sandwich's place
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
