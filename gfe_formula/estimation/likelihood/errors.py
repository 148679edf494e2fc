"""The variances of the likelihood estimator: a sandwich, or a bootstrap."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel, is_nested
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.within import varying_columns
from gfe_formula.estimation.likelihood.influence import influence, reported
from gfe_formula.estimation.likelihood.model import JointModel, nearest_peak
from gfe_formula.estimation.likelihood.peak import Peak, centred, peak_at
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.resampling import Draw, Resampler


def sandwich(model: JointModel, peak: Peak, request: VarianceRequest) -> Variance:
    """Clustered one or two ways, or by replicates; for `"iid"`, the inverse Hessian alone."""
    panel, clustering = model.panel, request.clustering
    if not all(is_nested(panel.unit, codes) for codes in clustering.ways):
        raise GFEError(
            "The likelihood takes a unit's rows together, so a cluster must hold whole units. "
            'Pass the column as cluster= with vcov="auto", or use estimator="least_squares".'
        )
    found, first = influence(model, peak.parameters, request.n_jobs), panel.starts[:-1]
    factors, spare = _corrections(panel, peak, clustering.ways)
    if not clustering.ways:
        covariance, df = found.model_based, float(max(spare, 1))
    elif request.sampling.replicates is not None:
        # A replicate moves the estimates by its units' influence, times their change in weight.
        covariance = request.sampling.covariance(found.by_unit, panel.starts)
        df = float(request.sampling.df())
    else:
        parts = (
            sign * _clustered(found.by_unit * factor[first, None], codes[first])
            for sign, codes, factor in clustering.terms
        )
        covariance = sum(parts, np.zeros(1)) * np.sqrt(np.outer(factors, factors))
        df = float(clustering.df)
    known = found.identified & np.isfinite(factors) & (df > 0)
    covariance = np.where(np.outer(known, known), covariance, np.nan)
    return replace(_split(covariance, peak, df), clusters=clustering.sizes)


def _corrections(panel: Panel, peak: Peak, ways: tuple[np.ndarray, ...]) -> tuple[np.ndarray, int]:
    """The small-sample factor of each slope, path value and odds term; and the units to spare.

    A parameter uses up a row, as in fixest, where levels within a cluster cost nothing. What is
    learnt by comparing whole units is also short of a unit for each parameter that is learnt so.
    """
    effects = [e for e in panel.effects if not any(is_nested(e, codes) for codes in ways)]
    is_fixed = ~np.isin(peak.slope_column[peak.kept], varying_columns(panel))
    of_units = sum(int(codes.max()) for codes in effects if is_nested(panel.unit, codes))
    of_units += peak.n_groups + int(is_fixed.sum())
    parallel = peak.parameters.mixture.parallel
    paths = panel.n_periods + peak.n_groups - 1 if parallel else np.count_nonzero(peak.counts)
    of_rows = len(peak.coef) + paths + sum(int(codes.max()) for codes in effects)

    def factor(size: int, used: int) -> float:
        return (size - 1) / (size - used) if size > used else np.nan

    within = factor(panel.n_rows, int(of_rows))
    between = np.maximum(within, factor(panel.n_units, of_units))
    others = np.full(peak.paths.size + (len(peak.centre) + 1) * peak.n_groups, between)
    return np.append(np.where(is_fixed, between, within), others), panel.n_units - of_units


def _clustered(by_unit: np.ndarray, codes: np.ndarray) -> np.ndarray:
    sums = pd.DataFrame(by_unit, copy=False).groupby(codes).sum().to_numpy()
    return sums.T @ sums


def _split(covariance: np.ndarray, peak: Peak, df: float) -> Variance:
    slopes, paths = len(peak.coef), len(peak.coef) + peak.paths.size
    return Variance(
        slopes=covariance[:slopes, :slopes],
        df=df,
        paths=np.diag(covariance)[slopes:paths].reshape(peak.paths.shape),
        odds=covariance[paths:, paths:],
    )


def climb_again(panel: Panel, peak: Peak, factors: np.ndarray) -> tuple[JointModel, Peak]:
    """The peak nearest to this one under other weights, so that groups keep their numbers."""
    (drawn, rows), old = panel.reweighted(factors), peak.parameters
    traits = Traits.with_columns(drawn, peak.traits.columns)
    model = JointModel(drawn, traits.values(drawn))
    odds = np.zeros((len(traits.kept), peak.n_groups))
    odds[peak.traits.kept] = old.odds
    by_period, effects = model.split(panel.sum_of(peak.effects)[rows])
    start = replace(
        old,
        slopes=old.slopes * model.pooled.kept,
        effects=effects,
        odds=odds[traits.kept],
        mixture=replace(old.mixture, paths=old.mixture.paths + by_period),
    )
    top = centred(model, nearest_peak(model, start, 1e-9))
    return model, peak_at(model, traits, top, peak.rivals)


def _refit(shared: tuple[Panel, Peak], draw: Draw) -> np.ndarray | None:
    """None if the sample has lost a category or a period."""
    panel, peak = shared
    if not draw.factors.any():
        return None
    model, found = climb_again(panel, peak, draw.factors)
    is_whole = np.array_equal(found.kept, peak.kept) and found.counts.all()
    if not (is_whole and np.array_equal(found.traits.kept, peak.traits.kept)):
        return None
    return reported(model, found.parameters)


def bootstrap(panel: Panel, peak: Peak, request: VarianceRequest) -> Variance:
    resampler = Resampler(request.sampling)
    found = resampler.run(
        _refit,
        (panel, peak),
        (request.seed, 6),
        request.draws,
        n_jobs=request.n_jobs,
        progress=request.progress,
    )
    draws = np.array([each for each in found if each is not None])
    if len(draws) < max(2, len(found) / 2):
        raise GFEError(
            f"Only {len(draws)} of {len(found)} bootstrap draws held every category and period. "
            'Merge rare categories, drop thin periods, or use vcov="auto".'
        )
    draws, df = resampler.stretched(draws), min(request.sampling.df(), len(draws) - 1)
    return replace(
        _split(np.atleast_2d(np.cov(draws.T)), peak, float(df)),
        clusters=(request.sampling.count,),
        replicates=draws[:, : len(peak.coef)],
        draws=len(draws),
    )
