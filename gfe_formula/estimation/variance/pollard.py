"""Pollard's fixed-T variance, which allows for error in the groups.

Units near the boundary between two groups flatten the objective, so a kernel estimate of their
density is taken off the Hessian. On a balanced panel without effects this is Bonhomme and
Manresa's formula. Otherwise distances run over each unit's own periods, absorbed effects join
the parameters, and a unit effect is centred out.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import sparse

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.estimation.least_squares.matrices import centre, dummy_matrix, scale_rows
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.records import Variance

_MOST_PARAMETERS = 5_000
_CURE = 'Use the default, vcov="auto", or "bootstrap".'


def fixed_t(panel: Panel, regression: Regression) -> Variance:
    """The variance of slopes and paths, or an error where the formula is not valid."""
    others = [codes for k, codes in enumerate(panel.effects) if k != panel.unit_effect]
    levels = dummy_matrix(others, panel.n_rows)
    k = len(regression.coef)
    if (size := k + regression.paths.size + levels.shape[1]) > _MOST_PARAMETERS:
        raise GFEError(
            f"The fixed-T variance handles up to {_MOST_PARAMETERS:,} slopes, cells and levels, "
            f"but this model has {size:,}. {_CURE}"
        )
    weights = panel.weights / panel.weights.mean()
    summing = scale_rows(dummy_matrix([panel.unit], panel.n_rows), weights).T
    scale = np.sqrt(weights @ regression.within**2 / panel.n_rows)
    # Centring the regressors changes no slope, and keeps a large mean from hiding a small spread.
    shift = panel.x.mean(axis=0)[regression.slope_column[regression.kept]]

    def jacobian(groups: np.ndarray) -> sparse.csr_array:
        own = regression.slope_group[regression.kept]
        applies = (own < 0) | (own == groups[panel.unit, None])
        x = (regression.regressors(panel, groups) - shift * applies) / scale
        cells = dummy_matrix([groups[panel.unit] * panel.n_periods + panel.period], panel.n_rows)
        cells.resize((panel.n_rows, regression.paths.size))
        joined = sparse.hstack([sparse.csr_array(x), cells, levels], format="csr")
        return joined if panel.unit_effect is None else centre(joined, panel)

    own = jacobian(regression.groups)
    scores = summing @ scale_rows(own, regression.residuals)
    hessian = (own.T @ scale_rows(own, weights)).toarray()
    flattening = np.zeros_like(hessian)
    if regression.n_groups > 1:
        pair, errors, density = _boundaries(panel, regression, weights)
        first, second = (summing @ scale_rows(jacobian(pair[j]), errors[j]) for j in (0, 1))
        gaps = sparse.csr_array(first - second)
        flattening = (gaps.T @ scale_rows(gaps, density)).toarray()

    inverse = _inverse(hessian, flattening)
    covariance = inverse @ (scores.T @ scores).toarray() @ inverse
    # The paths as reported: what is left of the fitted values after the slopes, split as usual.
    dummies = Dummies(panel, regression.groups, regression.n_groups)
    to_paths = dummies.paths_of(own)
    to_paths[:, :k] -= dummies.paths_of(regression.regressors(panel)) / scale
    paths = ((to_paths @ covariance) * to_paths).sum(axis=1).reshape(regression.paths.shape)
    slopes = covariance[:k, :k] / np.outer(scale, scale)
    return Variance(slopes, panel.n_units - 1.0, regression.mask_thin(paths))


def _boundaries(
    panel: Panel, regression: Regression, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each unit's two nearest groups, its rows' errors under each, and its kernel weight."""
    fitted = regression.filled_paths().T[panel.period]
    if panel.slopes:
        own = list(panel.slopes)
        fitted = fitted + panel.x[:, own] @ regression.slopes(panel.x.shape[1])[:, own].T
    if panel.unit_effect is not None:
        fitted = fitted - panel.unit_means(fitted)[panel.unit]
    rows = np.arange(panel.n_rows)
    net = regression.residuals + fitted[rows, regression.groups[panel.unit]]
    errors = net[:, None] - fitted
    distance = panel.unit_sums(weights[:, None] * errors**2)
    # A group with an empty cell in one of the unit's periods has no boundary with it.
    closed = panel.unit_sums((regression.counts == 0).T[panel.period].astype(int)) > 0
    pair = np.argsort(np.where(closed, np.inf, distance), axis=1, kind="stable")[:, :2].T

    def gap_between(g: np.ndarray | int, h: np.ndarray | int) -> tuple[np.ndarray, np.ndarray]:
        gap = fitted[rows, g] - fitted[rows, h]
        return gap, np.sqrt(panel.unit_sums(weights * gap**2))

    floor = 1e-8 * np.sqrt(regression.objective / panel.weights.sum())
    spreads = []
    for g, h in combinations(range(regression.n_groups), 2):
        gap, length = gap_between(g, h)
        # Measured from the boundary: a constant shift if balanced, but not if periods differ.
        middle = (fitted[:, g] + fitted[:, h]) / 2
        along = panel.unit_sums(weights * (net - middle) * gap)[length > floor]
        spreads += [np.std(along / length[length > floor], ddof=1)] if len(along) > 1 else []
    low, high = np.quantile(net, [0.25, 0.75], method="hazen")
    bandwidth = 1.06 * min([*spreads, (high - low) / 1.34]) * panel.n_units**-0.2
    if not bandwidth > 0:
        raise GFEError(f"The fixed-T variance needs residuals that vary, but these do not. {_CURE}")

    units = np.arange(panel.n_units)
    _, length = gap_between(pair[0][panel.unit], pair[1][panel.unit])
    length = np.where((length > floor) & ~closed[units, pair[1]], length, np.inf)
    u = (distance[units, pair[0]] - distance[units, pair[1]]) / (2 * length * bandwidth)
    density = np.exp(-0.5 * u**2) / (np.sqrt(2 * np.pi) * bandwidth * length)
    return pair, errors[rows, pair[:, panel.unit]], density


def _inverse(hessian: np.ndarray, flattening: np.ndarray) -> np.ndarray:
    """Invert their difference on the directions that the data identify."""
    diagonal = np.diag(hessian)
    unit = np.divide(1, np.sqrt(diagonal), out=np.zeros(len(diagonal)), where=diagonal > 1e-9)
    values, vectors = np.linalg.eigh(hessian * np.outer(unit, unit))
    identified = values > 1e-10 * values[-1]
    whiten = unit[:, None] * vectors[:, identified] / np.sqrt(values[identified])
    lost, vectors = np.linalg.eigh(whiten.T @ flattening @ whiten)
    if len(lost) and lost[-1] >= 1 - 1e-6:
        raise GFEError(
            "The fixed-T variance is not valid for this fit: so many units lie near a boundary "
            "between groups that its curvature matrix is not positive definite. This is usual "
            f"when groups overlap or an absorbed effect has small levels. {_CURE}"
        )
    basis = whiten @ vectors
    return (basis / (1 - lost)) @ basis.T
