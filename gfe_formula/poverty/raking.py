"""The least change in weights that makes some weighted means zero."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse, special

_STEPS = 60


def rake(weights: np.ndarray, features: Any, penalty: float = 0.0) -> tuple[np.ndarray, float]:
    """Factors exp(λ′f) that keep the weights' total, and the largest mean that is left.

    `features` are a dense or sparse matrix. λ minimises log Σ w·exp(λ′f) + penalty·λ′λ/2, which is
    convex, and whose gradient is the means. A penalty keeps the factors mild where zero is hard to
    reach.
    """
    with np.errstate(divide="ignore"):
        logs = np.log(weights / weights.sum())

    def objective(at: np.ndarray) -> tuple[float, np.ndarray]:
        index = features @ at
        total = special.logsumexp(logs + index)
        return total + penalty * (at @ at) / 2, np.exp(np.minimum(index - total, 700))

    at, shares = np.zeros(features.shape[1]), weights / weights.sum()
    value, factors = 0.0, np.ones(len(weights))
    for _ in range(_STEPS):
        means = (tilted := shares * factors) @ features
        if np.abs(gradient := means + penalty * at).max(initial=0) < 1e-11:
            break
        curvature = gram(features, tilted) - np.outer(means, means) + penalty * np.eye(len(at))
        step = np.linalg.lstsq(curvature, gradient, rcond=1e-12)[0]
        for size in 0.5 ** np.arange(20):
            if (trial := objective(at - size * step))[0] < value + 1e-15:
                at, (value, factors) = at - size * step, trial
                break
        else:
            break
    return factors, float(np.abs((shares * factors) @ features).max(initial=0))


def gram(features: Any, weights: np.ndarray) -> np.ndarray:
    if sparse.issparse(features):
        return (features.T @ (features * weights[:, None])).toarray()
    return (features.T * weights) @ features
