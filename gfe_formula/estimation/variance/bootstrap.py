"""The full bootstrap over units or clusters."""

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
    resampler = Resampler.of(panel, request.unit_clusters)
    drawer = Drawer.of(panel, regression, resampler, request.seed, request.groups_are_estimated)
    draws = drawer.run(request.draws, request.n_jobs, request.progress).searched
    clusters = resampler.n_clusters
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
        df=min(clusters, len(usable)) - 1.0,
        paths=regression.mask_thin(paths.reshape(regression.paths.shape)),
        clusters=(clusters,),
        replicates=usable[:, :k],
        draws=len(usable),
        lost=lost.sum(axis=0),
    )
