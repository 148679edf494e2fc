"""How far each unit moves the slopes, paths and odds, from which their sandwich is made.

Split the parameters into the absorbed levels μ, which can be thousands, and the few others β: θ,
the paths, the shocks and the odds. Let H be minus the Hessian of the log-likelihood, s(i) the
score of unit i, and J the Jacobian of the numbers that are reported. The unit's influence on those
is J·H⁻¹·s(i), and their covariance if the model is right is J·H⁻¹·J′.

H is never formed whole. H_μμ is sparse, so μ is eliminated first, with B = H_μμ⁻¹·H_μβ:

    H̃ = H_ββ − H_βμ·B        s̃(i) = s_β(i) − B′·s_μ(i)        J̃ = J_β − J_μ·B

    J·H⁻¹·s(i) = J̃·H̃⁻¹·s̃(i) + J_μ·H_μμ⁻¹·s_μ(i)
    J·H⁻¹·J′   = J̃·H̃⁻¹·J̃′   + J_μ·H_μμ⁻¹·J_μ′

H, s_β and J_β come from differences, in the coordinates of `Steps`. Below, a name such as `h_mb` is
H_μβ. Scores have a row for each unit, and Jacobians are kept transposed.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gfe_formula.estimation.likelihood.model import JointModel, Parameters, Steps
from gfe_formula.estimation.likelihood.peak import coefficients, logit
from gfe_formula.estimation.likelihood.score import Score
from gfe_formula.parallel.workers import workers

_STEP = 1e-6
_FLAT = 1e-5  # a curvature, per unit and in the steps' own scale, below which nothing is identified


@dataclass(frozen=True)
class Influence:
    """Columns are the slopes, then the paths, then the odds."""

    by_unit: np.ndarray
    model_based: np.ndarray  # the covariance if the model is exactly right
    identified: np.ndarray


def reported(model: JointModel, at: Parameters, means: np.ndarray | None = None) -> np.ndarray:
    """If the covariates had these `means` taken off, the paths are still those at zero."""
    paths = at.mixture.paths - (0.0 if means is None else at.slopes @ means[:, None])
    parts = coefficients(model, at), paths, logit(at, model.centre)
    return np.concatenate([part.ravel() for part in parts])


def influence(model: JointModel, at: Parameters, n_jobs: int = 1) -> Influence:
    means, model, at = model.panel.x.mean(axis=0), model.near_zero, model.recentred(at)
    steps, panel = Steps(model, at), model.panel
    first, bounds = steps.first(), np.array(steps.bounds(), dtype=float)
    origin = steps.parameters(first)
    score, values = model.score(origin), reported(model, origin, means)
    gradient, small = steps.gradient(origin, score), steps.cuts[-1]
    # A parameter at its limit, such as a variance of zero, is held there.
    free = np.flatnonzero(~(np.abs(first[:, None] - bounds) < 1e-6).any(axis=1)[:small])

    def differences(_: None, position: int) -> tuple[np.ndarray, ...]:
        """One column each of H, s_β and J_β, times the step."""
        moved = steps.parameters(first + _STEP * (np.arange(len(first)) == position))
        there = model.score(moved)
        by_unit = model.weights * (there.by_unit - score.by_unit)
        change = reported(model, moved, means) - values
        return gradient - steps.gradient(moved, there), by_unit, change

    with workers(None, n_jobs) as pool:
        columns = zip(*pool.map(differences, free), strict=True)
    h_all_b, s_b, j_b = (np.column_stack(each) / _STEP for each in columns)
    h_bb, h_mb, j_b = (h_all_b[free] + h_all_b[free].T) / 2, h_all_b[small:], j_b.T

    through_levels, variance_of_levels = 0.0, 0.0  # the last terms of the two formulas
    if len(h_mb):
        levels = model.dummies.levels @ sparse.diags_array(steps.level_step)
        solve_mm = splu(_level_curvature(model, origin, score, levels, steps.size)).solve
        # Effects are reported with mean zero, so a change in their mean is one in the paths.
        j_m = np.zeros((len(h_mb), len(values)))
        start, paths = len(coefficients(model, at)), at.mixture.paths
        j_m[:, start : start + paths.size] = np.tile(model.dummies.paths_of(levels).T, len(paths))
        by_row = (-score.residuals.sum(axis=0), np.arange(panel.n_rows), panel.starts)
        s_m = sparse.csr_array(by_row) @ levels
        b, solved_j_m = solve_mm(h_mb), solve_mm(j_m)
        h_bb, j_b, s_b = h_bb - h_mb.T @ b, j_b - b.T @ j_m, s_b - s_m @ b  # H̃, J̃ and s̃
        through_levels, variance_of_levels = s_m @ solved_j_m, j_m.T @ solved_j_m

    # H̃ is inverted only where it curves. A number that leans on a flat direction is unidentified.
    sizes, directions = np.linalg.eigh((h_bb + h_bb.T) / 2)
    is_flat, loadings = sizes < _FLAT * panel.n_units, directions.T @ j_b
    solved_j_b = directions[:, ~is_flat] @ (loadings[~is_flat] / sizes[~is_flat, None])
    return Influence(
        by_unit=s_b @ solved_j_b + through_levels,
        model_based=j_b.T @ solved_j_b + variance_of_levels,
        identified=(loadings[is_flat] ** 2).sum(axis=0) <= 1e-3 * (loadings**2).sum(axis=0),
    )


def _level_curvature(
    model: JointModel, at: Parameters, score: Score, levels: sparse.csr_array, size: float
) -> sparse.csc_array:
    """H_μμ = D′·C·D, where D holds the `levels` and C is the curvature in the rows' residuals.

    C has a block for each unit. So shifting every unit's first wave at once, then every second
    wave, and so on, gives all of it in as many passes as there are waves.
    """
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
