"""A continuous stand-in for an outcome with ties, drawn as if there were no groups.

Units that always give one answer, or stay at a floor, look alike however much they differ, and
would pass for a type. Each outcome is therefore read as a range of normal scores, within which a
score is drawn from a continuum:

    score(i,t) = covariates and effects + b(t)′c(i) + noise,        c(i) ~ N(0, D)

The shapes b are a level, a trend and the groups' own main shape. Stochastic EM estimates the model
as it draws. Clusters that remain are in the data, since the model has none.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.projection import Projection

_SWEEPS = 60


def latent_scores(panel: Panel, paths: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """By row. `paths` are the groups', with no empty cell."""
    codes = np.unique(panel.y, return_inverse=True)[1]
    ranks = np.append(0, np.bincount(codes, panel.weights).cumsum()) / panel.weights.sum()
    edges = special.ndtri(np.clip(ranks, 1e-12, 1 - 1e-12))
    low, high = edges[codes], edges[codes + 1]
    # With their unit means beside them, the covariates may be correlated with a unit's level.
    x = np.hstack([panel.x, panel.unit_means(panel.x)[panel.unit]])
    effects = tuple(e for k, e in enumerate(panel.effects) if k != panel.unit_effect)
    scores = _between(low, high, 0.0, 1.0, rng)
    projection = Projection(replace(panel, y=scores, x=x, effects=effects, slopes=()))
    shapes = _shapes(panel, paths)[panel.period]
    gram, count = panel.unit_sums(shapes[:, :, None] * shapes[:, None, :]), shapes.shape[1]
    weights = panel.unit_sums(panel.weights) / np.diff(panel.starts)
    precision, noise = np.eye(count) * count / 0.7, 0.3
    for _ in range(_SWEEPS):
        errors = projection.residuals(scores)
        spread = np.linalg.inv(gram / noise + precision)
        own = spread @ panel.unit_sums(shapes * errors[:, None])[:, :, None] / noise
        own = (own + np.linalg.cholesky(spread) @ rng.standard_normal(own.shape))[:, :, 0]
        expected = scores - errors + (shapes * own[panel.unit]).sum(axis=1)
        scores = _between(low, high, expected, np.sqrt(noise), rng)
        noise = max(np.average((scores - expected) ** 2, weights=panel.weights), 1e-4)
        # A unit that is always at an end would take hundreds of those steps to find its depth.
        for k, shape in enumerate(shapes.T):
            ends = np.sort([(low - scores) / shape, (high - scores) / shape], axis=0)
            least = np.maximum.reduceat(ends[0], panel.starts[:-1])
            most = np.minimum.reduceat(ends[1], panel.starts[:-1])
            centre, deviation = -own @ precision[k] / precision[k, k], precision[k, k] ** -0.5
            step = _between(least, most, centre, deviation, rng)
            own[:, k] += step
            scores += shape * step[panel.unit]
        precision = np.linalg.inv((own.T * weights) @ own / weights.sum() + 1e-4 * np.eye(count))
    return scores


def _shapes(panel: Panel, paths: np.ndarray) -> np.ndarray:
    """Periods by orthogonal shapes, which are fewer than a usual unit's waves and never zero."""
    plain = np.linalg.qr(np.vander(panel.places - panel.places.mean(), 2, increasing=True))[0]
    apart = paths - paths.mean(axis=0)
    main = np.linalg.svd(apart - apart @ plain @ plain.T, full_matrices=False)[2][0]
    count = int(np.clip(np.median(np.diff(panel.starts)) - 1, 1, 3))
    shapes = np.column_stack([plain, main])[:, :count] * np.sqrt(panel.n_periods)
    return np.where(np.abs(shapes) < 1e-6, 1e-6, shapes)


def _between(
    low: np.ndarray,
    high: np.ndarray,
    mean: np.ndarray | float,
    deviation: float,
    rng: np.random.Generator,
) -> np.ndarray:
    """Normal draws within limits, made in the lower tail, where probabilities keep their digits."""
    sign = np.where(low + high > 2 * mean, -1.0, 1.0)
    first, last = (special.ndtr(sign * (end - mean) / deviation) for end in (low, high))
    drawn = special.ndtri(first + (last - first) * rng.random(len(low)))
    return np.clip(mean + sign * deviation * drawn, low, high)
