"""Whether a reopened fit is still the one that its stored errors belong to."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gfe_formula import spelling
from gfe_formula.errors import warn
from gfe_formula.fitting.options import Vcov
from gfe_formula.fitting.snapshots import may_change
from gfe_formula.fitting.uncertainty import Uncertainty


def is_unchanged(
    reopened: Uncertainty, objective: float, slopes: np.ndarray | None, paths: np.ndarray | None
) -> bool:
    """A rescaled covariate leaves the objective alone, so the slopes are compared too."""
    panel, solution = reopened.sample.panel, reopened.solution
    spread = np.std(panel.y)
    rounding = 1e-12 * spread**2 * panel.weights.sum()
    if not np.isclose(solution.objective, objective, rtol=1e-7, atol=rounding):
        return False
    if slopes is None:
        return _fits_stored_variance(reopened)
    if slopes.shape != solution.coef.shape:
        return False
    sizes = np.abs(panel.x).max(axis=0)[solution.slope_column[solution.kept]]
    stored = np.append(slopes * sizes, solution.paths if paths is None else paths)
    found = np.append(solution.coef * sizes, solution.paths)
    return bool(np.allclose(found, stored, rtol=1e-5, atol=1e-7 * spread, equal_nan=True))


def _fits_stored_variance(reopened: Uncertainty) -> bool:
    """Format 1 holds no slopes, but its variance tells their scale, and its draws their place."""
    stored, solution, options = reopened.variance, reopened.solution, reopened.options
    if len(stored.slopes) != len(solution.coef):
        return False

    def covariance(vcov: Vcov) -> np.ndarray:
        return Uncertainty(reopened.sample, solution, replace(options, vcov=vcov)).variance.slopes

    def errors(vcov: Vcov) -> np.ndarray:
        return np.sqrt(np.nan_to_num(np.diag(covariance(vcov))))

    # All that the errors of a perfect fit amount to.
    panel = reopened.sample.panel
    rounding = (
        1e-7 * np.std(panel.y) / np.std(panel.x, axis=0)[solution.slope_column[solution.kept]]
    )
    usual = errors(Vcov("iid")) + rounding
    if stored.replicates is None:
        scale = np.outer(usual, usual) + 1e-300
        again = covariance(options.vcov) / scale
        return bool(np.allclose(again, stored.slopes / scale, 1e-4, 1e-4, equal_nan=True))
    # Draws cannot be repeated, so only a gross difference counts, and only where a function could
    # have changed. They say little in a tiny panel, or where they left groups that were given.
    has_code = any(map(may_change, options.specification.scope.values()))
    if has_code:
        warn(
            "This fit was stored in format 1 with bootstrap errors, so it cannot be fully checked. "
            "If a function that its formula calls has changed since, the errors are not those of "
            f'these slopes. with_vcov({spelling.either("", "fit, ")}"auto") computes errors that '
            "are."
        )
    if not has_code or panel.n_units < 30 or options.search is None:
        return True
    centre = np.median(stored.replicates, axis=0)
    spread = np.std(stored.replicates, axis=0, ddof=1)
    least = np.minimum(usual, errors(Vcov("cluster", options.vcov.clusters)))
    is_near = np.abs(solution.coef - centre) <= 10 * (spread + usual)
    is_too_wide = np.median(np.abs(stored.replicates - centre), axis=0) > 200 * usual
    is_too_narrow = (spread + rounding < least / 30) & (len(stored.replicates) >= 5)
    return bool(np.all(is_near & ~is_too_wide & ~is_too_narrow))
