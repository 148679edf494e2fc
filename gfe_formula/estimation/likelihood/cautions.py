"""Where the likelihood's assumptions visibly fail, or its climb is in doubt."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.panel import Panel
from gfe_formula.errors import examples
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.likelihood.mixture import Mixture

_UNITS_PER_LEVEL = 15


def about_tails(panel: Panel, mixture: Mixture) -> Iterator[str]:
    """Only a fit that an earlier release stored has heavy tails beside a heap."""
    if len(mixture.scales) > 1 and (heap := find_heap(panel.y)):
        yield (
            f"{heap}. Heavy-tailed shocks then put most weight on the units that hardly move, "
            "which can shrink the slopes towards zero. Fit the model again, which now takes "
            "normal shocks."
        )


def about_traits(names: np.ndarray, values: np.ndarray, kept: np.ndarray) -> Iterator[str]:
    """The user's own terms of the odds, with their `values` by unit."""
    is_constant = np.ptp(values, axis=0) <= 1e-12 * np.abs(values).max(axis=0)
    if (which := ~kept & is_constant).any():
        yield (
            f"Dropped {examples(names[which], 10)} from the odds: every unit has the same mean "
            "of it, so it cannot tell the groups apart. Remove it."
        )
    if (which := ~kept & ~is_constant).any():
        yield (
            f"Dropped {examples(names[which], 10)} from the odds: collinear with earlier terms, "
            "or with the unit means of the covariates, which are in the odds already. Remove one "
            "term of each collinear set."
        )


def about_climbs(mixture: Mixture, rivals: np.ndarray) -> Iterator[str]:
    is_free = len(mixture.shares) > 1 and not mixture.parallel
    simpler = f"fewer groups, or {spelling.parallel_paths()}" if is_free else "a simpler model"
    if not mixture.converged:
        yield (
            "The likelihood did not converge, so the estimates and their errors may be off. Use "
            f"{simpler}."
        )
    lower, apart = rivals.T
    # A peak far below the best is no rival, if a second start confirms the best.
    is_rival = (apart > 0.5) & ((lower < 3) | (np.count_nonzero(lower < 1) < 2))
    if is_rival.any():
        yield (
            f"The starts end apart: another reached a log-likelihood {lower[is_rival].min():.1f} "
            "lower with different slopes, so the likelihood has several peaks and a higher one may "
            f"exist. Try {simpler}."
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
