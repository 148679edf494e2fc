"""Where the likelihood's assumptions visibly fail, or its climb is in doubt."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.likelihood.model import Parameters
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.records import Clustering
from gfe_formula.estimation.variance.sandwich import Sandwich

_HEAP = 0.05  # the share of outcomes at one value that makes it a mass point
_UNITS_PER_LEVEL = 15


def about_assumptions(
    panel: Panel, at: Parameters, kept: np.ndarray, names: list[str]
) -> Iterator[str]:
    """`kept` and `names` are by column of the panel's `x`."""
    values, counts = np.unique(panel.y, return_counts=True)
    if len(at.mixture.scales) > 1 and counts.max() > max(_HEAP * panel.n_rows, 5):
        yield (
            f"{counts.max() / panel.n_rows:.0%} of outcomes equal {values[counts.argmax()]:.4g}. "
            "Heavy-tailed shocks then put most weight on the units that hardly move, which can "
            'shrink the slopes towards zero. Use Likelihood(shocks="normal"), or least squares.'
        )
    slopes = at.slopes[0]
    if within := _contradicted(panel, slopes, kept):
        shown = [f"{names[k]} {slopes[k]:.3g} against {value:.3g}" for k, value in within.items()]
        yield (
            f"Some slopes differ clearly from those with unit effects ({'; '.join(shown[:5])}). "
            "These covariates are correlated with a unit's level beyond what the groups absorb, so "
            "the slopes are biased. Use more groups, or least squares with unit effects."
        )


def about_climbs(converged: bool, rivals: np.ndarray) -> Iterator[str]:
    if not converged:
        yield (
            "The likelihood did not converge, so the estimates and their errors may be off. Use "
            f"fewer groups, or {spelling.parallel_paths()}."
        )
    lower, apart = rivals.T
    # A peak far below the best is no rival, if a second start confirms the best.
    is_rival = (apart > 0.5) & ((lower < 3) | (np.count_nonzero(lower < 1) < 2))
    if is_rival.any():
        yield (
            f"The starts end apart: another reached a log-likelihood {lower[is_rival].min():.1f} "
            "lower with different slopes, so the likelihood has several peaks and a higher one may "
            f"exist. Try fewer groups, or {spelling.parallel_paths()}."
        )


def about_errors(panel: Panel, n_groups: int, kind: str) -> Iterator[str]:
    levels = sum(codes.max() for codes in panel.effects)
    if n_groups > 1 and panel.n_units < _UNITS_PER_LEVEL * levels:
        yield (
            f"The absorbed effects have only {panel.n_units / levels:.1f} units per level, so an "
            "effect can be traded against its units' groups. The likelihood's standard errors miss "
            "that, and can be half their true size. Absorb coarser effects, or use least squares."
        )
    if kind == "iid" and np.ptp(panel.weights):
        yield 'With weights, the likelihood\'s "iid" errors are too small. Use vcov="auto".'


def _contradicted(panel: Panel, own_slopes: np.ndarray, kept: np.ndarray) -> dict[int, float]:
    """The columns whose slope with unit effects is clearly another, and that slope.

    The odds absorb a covariate's correlation with the group, but not with the permanent shock.
    """
    columns = np.setdiff1d(Traits.of(panel).columns, panel.slopes)
    if not columns.size:
        return {}
    own = replace(panel, effects=(panel.unit, *panel.effects), slopes=())
    within = regress(own, np.zeros(panel.n_units, dtype=int))
    errors = np.zeros(panel.x.shape[1])
    errors[within.kept] = np.diag(
        Sandwich(own, within, "cluster", Clustering.by(panel.unit)).variance().slopes
    )
    slopes = within.slopes(len(errors))[0]
    apart = np.abs(own_slopes - slopes)
    is_clear = within.kept & kept & (apart > 3 * np.sqrt(errors)) & (apart > 0.05 * np.abs(slopes))
    return {int(k): float(slopes[k]) for k in columns if is_clear[k]}
