"""Points from which to climb the likelihood, which can have several peaks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.likelihood.mixture import Mixture, distances
from gfe_formula.estimation.likelihood.model import JointModel, Parameters
from gfe_formula.estimation.solution import Solution

# Hard assignment sets the groups' paths too far apart, so they start a little closer.
_SPREAD = 0.8
# Starting values of ρ, each with the shares of permanent, persistent and transitory variance.
OTHER_PEAKS = ((0.15, (0.4, 0.5, 0.1)), (0.9, (0.1, 0.5, 0.4)))


def one_class(
    path: np.ndarray, variance: float, distance: np.ndarray, heavy: bool = True
) -> Mixture:
    """Shocks of about this variance in all, around one path."""
    return Mixture(
        paths=path[None],
        shares=np.ones(1),
        variances=variance * np.array([0.35, 0.35, 0.3]) / (2.3 if heavy else 1),
        rho=0.6,
        scales=np.array([1.0, 2.5, 8.0] if heavy else [1.0]),
        scale_shares=np.array([0.5, 0.4, 0.1] if heavy else [1.0]),
        distance=distance,
    )


def with_classes(
    one: Mixture, centre: np.ndarray, apart: np.ndarray, shares: np.ndarray, parallel: bool
) -> Mixture:
    """Classes for groups that lie `apart` from a central path. They take over some variance."""
    spread = _SPREAD * apart
    paths = centre + (spread.mean(axis=1, keepdims=True) if parallel else spread)
    variances = one.variances * [0.3, 0.8, 0.8]
    return replace(one, paths=paths, shares=shares, variances=variances, parallel=parallel)


def with_split(mixture: Mixture, rho: float, split: Any) -> Mixture:
    """The same variance in all, shared out otherwise among the three shocks."""
    return replace(mixture, rho=rho, variances=mixture.variances.sum() * np.asarray(split))


def random_split(rng: np.random.Generator) -> tuple[float, np.ndarray]:
    """For a bootstrap draw, so that what the data do not pin down widens the interval."""
    split = rng.dirichlet([2.0, 2.0, 2.0])
    return rng.uniform(0.1, 0.9), split


def starting_points(
    model: JointModel, groups: np.ndarray, parallel: bool, heavy: bool
) -> list[Parameters]:
    """Least squares; then bands of the units' levels, of equal size and with thin tails.

    With one group there are two starts, whose shocks fade fast and slowly.
    """
    panel, pooled, count = model.panel, model.pooled, int(groups.max()) + 1
    variance = np.average(pooled.residuals**2, weights=panel.weights)
    if not variance > 1e-20 * np.var(panel.y) + 1e-30 * np.mean(panel.y**2):
        raise GFEError(
            'The covariates leave no variation for a likelihood. Use estimator="least_squares".'
        )
    one = one_class(pooled.filled_paths()[0], variance, distances(panel.places), heavy)
    if count == 1:
        fast, slow = replace(one, rho=0.3), with_split(one, *OTHER_PEAKS[1])
        return [_point(model, pooled, each) for each in (fast, slow)]
    squares = regress(panel, groups)
    paths, shares = squares.filled_paths(), np.bincount(squares.groups) / panel.n_units
    mean = shares @ paths
    points = [_point(model, squares, with_classes(one, mean, paths - mean, shares, parallel))]
    levels = np.sort(panel.unit_means(pooled.residuals))[::-1]
    for shares in (np.ones(count), np.hanning(count + 2)[1:-1] ** 2 + 0.05):
        shares = shares / shares.sum()
        middles = levels[((shares.cumsum() - shares / 2) * len(levels)).astype(int)]
        bands = with_classes(one, one.paths, middles[:, None], shares, parallel)
        points.append(_point(model, pooled, bands))
    return points


def _point(model: JointModel, fit: Solution, mixture: Mixture) -> Parameters:
    count, columns = len(mixture.shares), model.panel.x.shape[1]
    slopes = np.broadcast_to(fit.slopes(columns), (count, columns)) * model.pooled.kept
    odds = np.zeros((model.traits.shape[1], count))
    return Parameters(slopes, np.concatenate([*fit.effects, []]), odds, mixture)
