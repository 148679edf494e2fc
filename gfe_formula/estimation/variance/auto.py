"""The default variance: the clustered one, plus what estimating the groups adds to it.

Every draw is fitted twice, with its own search and with the groups held. The clustered variance
is exact for the second, so a few draws have only to measure the difference between the two,
which is zero where the groups are distinct.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.estimation.variance.draws import Drawer, Estimates

DRAWS = 32
_FIRST_LOOK = 8
# A larger panel is drawn from in part, as long as a draw keeps this much of everything.
_DRAWN_UNITS = 40_000
_DRAWN_CLUSTERS = 200
_DRAWN_PER_STRATUM = 20
_DRAWN_PER_PARAMETER = 50
# An estimate that jumps when units change group may settle only as the cube root of their number.
# So the excess variance of a smaller draw is scaled by this power of its size.
_RATE = 2 / 3


@dataclass(frozen=True)
class Excess:
    """What estimating the groups adds to the slopes' covariance and to the paths' variances."""

    slopes: np.ndarray
    paths: np.ndarray
    path_ratios: np.ndarray  # each path's variance with the excess, over that without
    lost: np.ndarray  # for each slope, the draws that could not estimate it
    draws: int = DRAWS


def allow_for_groups(
    panel: Panel, regression: Regression, request: VarianceRequest, clustered: Variance
) -> Variance:
    drawer = drawer_for(panel, regression, request.sampling, request.seed)
    draws = drawer.run(DRAWS, request.n_jobs, request.progress)
    return auto_variance(clustered, measure_excess(regression, draws, drawer.resampler))


def drawer_for(panel: Panel, regression: Regression, sampling: Sampling, seed: int) -> Drawer:
    smaller = Resampler(sampling, _fraction(panel, regression, sampling))
    return Drawer.of(panel, regression, smaller, seed, searches=True)


def _fraction(panel: Panel, regression: Regression, sampling: Sampling) -> float:
    """How small a draw may be without thinning out a cell, a level or a category."""
    if panel.n_units <= _DRAWN_UNITS or sampling.replicates is not None:
        return 1.0
    levels = [codes.max() + 1 for k, codes in enumerate(panel.effects) if k != panel.unit_effect]
    supports = [
        panel.n_rows / regression.paths.size,
        *(panel.n_units / count for count in levels),
        *clusters_behind_slopes(panel, regression, sampling.cluster),
    ]
    needs = (
        _DRAWN_UNITS / panel.n_units,
        _DRAWN_CLUSTERS / sampling.count,
        _DRAWN_PER_STRATUM / sampling.sizes.min(),
        _DRAWN_PER_PARAMETER / min(supports),
    )
    return float(min(max(needs), 1.0))


def clusters_behind_slopes(
    panel: Panel, regression: Regression, clusters: np.ndarray
) -> np.ndarray:
    """For each slope, the number of equal clusters that would inform it as the rows' own do."""
    counts = np.empty(len(regression.coef))
    for k, column in enumerate(regression.inverse.T):
        by_row = panel.weights * (regression.within @ column)
        influence = np.bincount(clusters, (by_row / np.abs(by_row).max()) ** 2)
        counts[k] = influence.sum() ** 2 / (influence @ influence)
    return counts


def measure_excess(regression: Regression, draws: Estimates, resampler: Resampler) -> Excess:
    """Deviations are from the estimate, so a search that the draws do not repeat counts too."""
    k = len(regression.coef)
    usable = ~np.isnan(draws.searched + draws.held)
    counts = usable.sum(axis=0)
    scale = resampler.stretch * np.sqrt(resampler.fraction**_RATE / np.maximum(counts, 1))
    estimate = np.append(regression.coef, regression.paths)
    searched, held = (
        np.nan_to_num(np.where(usable, each - estimate, 0.0)) * scale
        for each in (draws.searched, draws.held)
    )
    difference = searched[:, :k].T @ searched[:, :k] - held[:, :k].T @ held[:, :k]
    without = (held[:, k:] ** 2).sum(axis=0)
    paths = np.maximum((searched[:, k:] ** 2).sum(axis=0) - without, 0.0)
    paths[2 * counts[k:] < len(usable)] = np.nan
    ratios = 1 + np.divide(paths, without, out=np.zeros_like(paths), where=without > 0)
    return Excess(
        slopes=_positive_part(difference, regression.inverse),
        paths=paths.reshape(regression.paths.shape),
        path_ratios=ratios[~np.isnan(ratios)],
        lost=len(usable) - counts[:k],
        draws=len(usable),
    )


def _positive_part(matrix: np.ndarray, metric: np.ndarray) -> np.ndarray:
    """Cut negative eigenvalues to zero, in coordinates that the covariates' units do not change."""
    size = np.sqrt(np.diag(metric))
    spreads, axes = np.linalg.eigh(metric / np.outer(size, size))
    spreads = np.sqrt(np.maximum(spreads, 1e-16))
    whiten, restore = axes / spreads / size[:, None], axes * spreads * size[:, None]
    values, vectors = np.linalg.eigh(whiten.T @ matrix @ whiten)
    root = restore @ vectors * np.sqrt(np.maximum(values, 0.0))
    return root @ root.T


def auto_variance(clustered: Variance, excess: Excess) -> Variance:
    """Add the excess. A slope that most draws lost gets no error, rather than the clustered one."""
    slopes, unknown = clustered.slopes + excess.slopes, 2 * excess.lost > excess.draws
    if clustered.support is not None:  # one cluster says nothing about its own noise
        unknown |= (clustered.support < 1.1) & (excess.lost > 0)
    ratios = np.append(_slope_ratios(clustered, excess), excess.path_ratios)
    slopes[unknown], slopes[:, unknown] = np.nan, np.nan
    # Satterthwaite's rule, for the variance that rests most on the draws.
    simulated = 1 - ratios.max(initial=1.0) ** -2
    draws = excess.draws - excess.lost[~unknown].max(initial=0)
    df = np.floor(min(clustered.df, draws / max(simulated, 1e-12)))
    return replace(
        clustered,
        slopes=slopes,
        df=float(df),
        path_excess=excess.paths,
        draws=excess.draws,
        lost=excess.lost,
    )


def _slope_ratios(known: Variance, excess: Excess) -> np.ndarray:
    own = np.diag(known.slopes)
    return 1 + np.divide(np.diag(excess.slopes), own, out=np.zeros(len(own)), where=own > 0)


def shortfalls(
    panel: Panel, regression: Regression, request: VarianceRequest, named: Variance, known: Variance
) -> np.ndarray:
    """The factor by which each slope's `named` error is too small and, last, a typical path's.

    `known` is the variance to which the excess is added, and may be `named` itself. A plain case
    takes few draws.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        covered = np.append(np.diag(named.slopes) / np.diag(known.slopes), _paths(named, known))
    covered = np.where(covered > 0, covered, np.inf)
    if not request.groups_are_estimated:
        return covered**-0.5
    drawer = drawer_for(panel, regression, request.sampling, request.seed)
    for count in (_FIRST_LOOK, DRAWS):
        draws = drawer.run(count, request.n_jobs, request.progress)
        excess = measure_excess(regression, draws, drawer.resampler)
        paths = np.median(excess.path_ratios) if len(excess.path_ratios) else 1.0
        ratios = np.append(_slope_ratios(known, excess), paths)
        factors = np.sqrt(ratios / covered)
        decisive = factors[:-1] if len(factors) > 1 else factors
        if ratios.max() < 1.1 or decisive.max() > 3:
            break
    return factors


def _paths(named: Variance, known: Variance) -> float:
    if named.paths is None or known.paths is None or np.isnan(named.paths / known.paths).all():
        return 1.0
    return float(np.nanmedian(named.paths / known.paths))
