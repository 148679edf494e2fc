"""Variances from refits under other weights: the full bootstrap, and a survey's replicates."""

from __future__ import annotations

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.resampling import Resampler
from gfe_formula.estimation.variance.draws import Drawer


def bootstrap(panel: Panel, regression: Regression, request: VarianceRequest) -> Variance:
    """The covariance of the draws, leaving out any draw that loses a slope."""
    resampler = Resampler(request.sampling)
    drawer = Drawer.of(panel, regression, resampler, request.seed, request.groups_are_estimated)
    draws = resampler.stretched(
        drawer.run(request.draws, request.n_jobs, request.progress).searched
    )
    k = len(regression.coef)
    lost = np.isnan(draws[:, :k])
    usable = draws[~lost.any(axis=1)]
    if len(usable) < max(2, len(draws) / 2):
        raise GFEError(
            f"Only {len(usable)} of {len(draws)} bootstrap draws could estimate every slope. Merge "
            'rare categories, use fewer groups, or use vcov="auto", which treats each slope apart.'
        )
    slopes = usable[:, :k] - usable[:, :k].mean(axis=0)
    paths = np.ma.masked_invalid(usable[:, k:]).var(axis=0, ddof=1).filled(np.nan)
    return Variance(
        slopes=slopes.T @ slopes / (len(usable) - 1),
        df=float(min(request.sampling.df(), len(usable) - 1)),
        paths=regression.mask_thin(paths.reshape(regression.paths.shape)),
        clusters=(request.sampling.count,),
        replicates=usable[:, :k],
        draws=len(usable),
        lost=lost.sum(axis=0),
    )


def replicated(panel: Panel, regression: Regression, request: VarianceRequest) -> Variance:
    """From the survey's replicate weights, with every unit held in its group."""
    replicates, k = request.sampling.replicates, len(regression.coef)
    assert replicates is not None
    drawer = Drawer.of(panel, regression, Resampler(request.sampling, exact=True), 0, False)
    held = drawer.run(len(replicates), request.n_jobs, request.progress).held
    deviations = replicates.deviations(held, np.append(regression.coef, regression.paths))
    # The replicates that can estimate a number stand for those that cannot, unless they are few.
    share = np.isfinite(deviations).mean(axis=0)
    deviations = np.nan_to_num(deviations) / np.sqrt(np.where(share > 0.5, share, np.nan))
    paths = (deviations[:, k:] ** 2).sum(axis=0).reshape(regression.paths.shape)
    return Variance(
        slopes=deviations[:, :k].T @ deviations[:, :k],
        df=float(request.sampling.df()),
        paths=regression.mask_thin(paths),
        clusters=(request.sampling.count,),
        lost=np.isnan(held[:, :k]).sum(axis=0),
    )
