"""Points from which to climb the likelihood, which can have several peaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.likelihood.mixture import Mixture, distances, first_guess
from gfe_formula.estimation.likelihood.model import Model, Parameters
from gfe_formula.estimation.records import Solution


def starting_points(
    model: Model, groups: np.ndarray, parallel: bool, heavy: bool
) -> list[Parameters]:
    """Least squares; then bands of the units' levels, of equal size and with thin tails.

    With one group there are two starts, whose shocks fade fast and slowly.
    """
    panel, pooled, count = model.panel, model.pooled, int(groups.max()) + 1
    variance = np.average(pooled.residuals**2, weights=panel.weights)
    if not variance > 1e-20 * np.mean(panel.y**2):
        raise GFEError(
            'The covariates leave no variation for a likelihood. Use estimator="least_squares".'
        )
    one = first_guess(pooled.filled_paths(), variance, distances(panel.places), heavy)
    if count == 1:
        slow = replace(one, rho=0.9, variances=one.variances.sum() * np.array([0.1, 0.5, 0.4]))
        return [_point(model, pooled, each) for each in (replace(one, rho=0.3), slow)]
    many = replace(one, variances=one.variances * [0.3, 0.8, 0.8], parallel=parallel)
    squares = regress(panel, groups)
    shares = np.bincount(squares.groups) / panel.n_units
    mean = shares @ squares.filled_paths()
    spread = 0.8 * (squares.filled_paths() - mean)  # hard assignment sets paths too far apart
    if parallel:
        spread = spread.mean(axis=1, keepdims=True)
    points = [_point(model, squares, replace(many, paths=mean + spread, shares=shares))]
    levels = np.sort(panel.unit_means(pooled.residuals))[::-1]
    for shares in (np.ones(count), np.hanning(count + 2)[1:-1] ** 2 + 0.05):
        shares = shares / shares.sum()
        middles = levels[((shares.cumsum() - shares / 2) * len(levels)).astype(int)]
        paths = one.paths + 0.8 * middles[:, None]
        points.append(_point(model, pooled, replace(many, paths=paths, shares=shares)))
    return points


def _point(model: Model, fit: Solution, mixture: Mixture) -> Parameters:
    count, columns = len(mixture.shares), model.panel.x.shape[1]
    slopes = np.broadcast_to(fit.slopes(columns), (count, columns)) * model.pooled.kept
    odds = np.zeros((model.traits.shape[1], count))
    return Parameters(slopes, np.concatenate([*fit.effects, []]), odds, mixture)
