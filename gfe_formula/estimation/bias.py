"""Signs that the groups, by either estimator, leave the slopes biased."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from gfe_formula.data.leaks import lagged_outcomes, terms_of_outcome
from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import FEW_CLUSTERS, Sampling
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.least_squares.within import varying_columns, within_slopes
from gfe_formula.estimation.solution import Solution

# A slope is contradicted if it is this many standard errors, and this share, from the other one.
_ERRORS, _SHARE = 3, 0.05
_WITHIN = 0.02  # of a covariate's variance; less, as in age, is mostly error in its measurement
_MOST_UNITS = 20_000  # more would cost as much as the search, to find only smaller differences


def about_bias(
    sample: Sample, solution: Solution, sampling: Callable[[], Sampling]
) -> Iterator[str]:
    """At most one cause. For a solution whose groups were estimated."""
    panel, id = sample.panel, sample.specification.id
    if not len(solution.coef):
        return
    heap = find_heap(panel.y) if solution.n_groups > 1 else None
    if heap and (heap.is_binary or (heap.is_discrete and not _is_dynamic(sample))):
        effects = (
            "" if _is_dynamic(sample) else f", and | {id} for covariates that vary within units"
        )
        yield (
            f"The outcome takes {'only two' if heap.is_binary else 'few'} values, so the groups "
            "take up part of the covariates' effects, which can shrink the slopes by a third or "
            f"more. Estimate the slopes with groups=1{effects}."
        )
    elif (within := _contradicted(panel, solution, sampling)) and not _is_dynamic(sample):
        names = sample.design.names(sample.specification.dialect)
        own = solution.slopes(len(names))[0]
        shown = [f"{names[k]} {own[k]:.3g} against {value:.3g}" for k, value in within.items()]
        yield (
            f"Some slopes differ clearly from those with unit effects ({'; '.join(shown[:5])}). "
            "Differences between units that the groups do not absorb are credited to these "
            f"covariates. For their effect within units, add | {id} and use least squares."
        )


def _is_dynamic(sample: Sample) -> bool:
    """Beside a lag of the outcome, unit effects have a bias of their own and are no yardstick."""
    return bool(lagged_outcomes(sample) or terms_of_outcome(sample))


def _contradicted(
    panel: Panel, solution: Solution, sampling: Callable[[], Sampling]
) -> dict[int, float]:
    """The columns whose slope with unit effects is clearly another, and that slope."""
    if panel.unit_effect is not None:
        return {}
    units = np.sort(np.random.default_rng(0).permutation(panel.n_units)[:_MOST_UNITS])
    part, shared = panel.take(units), solution.kept & (solution.slope_group < 0)
    columns = np.intersect1d(varying_columns(part, _WITHIN), solution.slope_column[shared])
    if not len(columns) or panel.n_units < FEW_CLUSTERS:
        return {}
    clusters = np.unique(sampling().cluster[panel.rows_of(units)], return_inverse=True)[1]
    clusters = clusters if clusters.max() + 1 >= FEW_CLUSTERS else part.unit
    groups, count = solution.groups[units].astype(int), panel.x.shape[1]
    own = [part.x[:, k] * (groups[part.unit] == g) for k in part.slopes for g in set(groups)]
    slopes, errors = within_slopes(
        replace(part, x=np.column_stack([part.x, *own])), groups, clusters
    )
    slopes, errors = slopes[:count], errors[:count]
    apart = np.abs(solution.slopes(len(slopes))[0] - slopes)
    is_clear = (apart > _ERRORS * errors) & (apart > _SHARE * np.abs(slopes))
    return {int(k): float(slopes[k]) for k in columns if is_clear[k]}
