"""How far each unit moves the slopes, paths and odds, from which their sandwich is made.

The Hessian comes from differences of the exact gradient. Absorbed levels can be thousands, but
each row has its own residual, so shifting every unit's first wave at once, then every second
wave, and so on, gives their whole block.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gfe_formula.estimation.likelihood.model import Model, Parameters, Steps
from gfe_formula.estimation.likelihood.score import Score
from gfe_formula.estimation.likelihood.solution import coefficients, logit
from gfe_formula.parallel.workers import workers

_STEP = 1e-6
_FLAT = 1e-5  # a curvature, per unit and in the steps' own scale, below which nothing is identified


@dataclass(frozen=True)
class Influence:
    """Columns are the slopes, then the paths, then the odds."""

    by_unit: np.ndarray
    model_based: np.ndarray  # the covariance if the model is exactly right
    identified: np.ndarray


def reported(model: Model, at: Parameters) -> np.ndarray:
    parts = coefficients(model, at), at.mixture.paths, logit(at, model.centre)
    return np.concatenate([part.ravel() for part in parts])


def influence(model: Model, at: Parameters, n_jobs: int = 1) -> Influence:
    steps, panel = Steps(model, at), model.panel
    first, bounds = steps.first(), np.array(steps.bounds(), dtype=float)
    origin = steps.parameters(first)
    score, values = model.score(origin), reported(model, origin)
    gradient, small = steps.gradient(origin, score), steps.cuts[-1]
    # A parameter at its limit, such as a variance of zero, is held there.
    free = np.flatnonzero(~(np.abs(first[:, None] - bounds) < 1e-6).any(axis=1)[:small])

    def differences(_: None, position: int) -> tuple[np.ndarray, ...]:
        moved = steps.parameters(first + _STEP * (np.arange(len(first)) == position))
        there = model.score(moved)
        by_unit = model.weights * (there.by_unit - score.by_unit)
        return gradient - steps.gradient(moved, there), by_unit, reported(model, moved) - values

    with workers(None, n_jobs) as pool:
        columns = zip(*pool.map(differences, free), strict=True)
    curvature, scores, effect = (np.column_stack(each) / _STEP for each in columns)
    effect = effect.T
    own, across = (curvature[free] + curvature[free].T) / 2, curvature[small:]

    direct, direct_variance = 0.0, 0.0
    if len(across):
        levels = model.dummies.levels @ sparse.diags_array(steps.level_step)
        solve = splu(_level_curvature(model, origin, score, levels, steps.size)).solve
        # Effects are reported with mean zero, so a change in their mean is one in the paths.
        shift = np.zeros((len(across), len(values)))
        start, paths = len(coefficients(model, at)), at.mixture.paths
        shift[:, start : start + paths.size] = np.tile(model.dummies.paths_of(levels).T, len(paths))
        level_scores = (
            sparse.csr_array((-score.residuals.sum(axis=0), np.arange(panel.n_rows), panel.starts))
            @ levels
        )
        through, by_levels = solve(across), solve(shift)
        own, effect = own - across.T @ through, effect - through.T @ shift
        scores -= level_scores @ through
        direct, direct_variance = level_scores @ by_levels, shift.T @ by_levels

    sizes, directions = np.linalg.eigh((own + own.T) / 2)
    is_flat, loadings = sizes < _FLAT * panel.n_units, directions.T @ effect
    solved = directions[:, ~is_flat] @ (loadings[~is_flat] / sizes[~is_flat, None])
    identified = (loadings[is_flat] ** 2).sum(axis=0) <= 1e-3 * (loadings**2).sum(axis=0)
    return Influence(scores @ solved + direct, effect.T @ solved + direct_variance, identified)


def _level_curvature(
    model: Model, at: Parameters, score: Score, levels: sparse.csr_array, size: float
) -> sparse.csc_array:
    panel, step = model.panel, _STEP * size
    wave = np.arange(panel.n_rows) - panel.starts[panel.unit]
    waves = np.diff(panel.starts)[panel.unit]
    # A little ridge, since a constant can move freely from one absorbed effect to another.
    total = 1e-7 * panel.n_units * sparse.eye_array(levels.shape[1])
    for shifted in range(waves.max()):
        change = score.residuals - model.score(at, step * (wave == shifted)).residuals
        rows = np.flatnonzero(waves > shifted)
        partners = rows - wave[rows] + shifted
        weights = sparse.diags_array(change.sum(axis=0)[rows] / step)
        total = total + levels[rows].T @ weights @ levels[partners]
    return sparse.csc_array((total + total.T) / 2)
