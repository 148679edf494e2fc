"""The full bootstrap over units or clusters."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError, whole_number
from gfe_formula.estimation.least_squares.regression import Regression, regress
from gfe_formula.estimation.search.settings import Search
from gfe_formula.estimation.search.solve import Solver
from gfe_formula.estimation.variance.draws import keep_identities
from gfe_formula.estimation.variance.record import Variance, mask_thin

# A draw of the poverty measures starts from the estimate's grouping and from two fresh starts.
_DRAW_SEARCH = Search(n_starts=2, rounds=0, effort=15)


@dataclass(frozen=True)
class Bootstrap:
    """Settings for `vcov=`; the word `"bootstrap"` stands for the defaults.

    Parameters
    ----------
    draws : int
        Number of bootstrap samples.
    cluster : str, optional
        A column, or `"a^b"`, whose levels are drawn whole. By default, the fit's `cluster`.

    Examples
    --------
    >>> from gfe_formula import Bootstrap
    >>> Bootstrap(draws=500, cluster="psu")
    Bootstrap(draws=500, cluster='psu')
    """

    draws: int = 200
    cluster: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "draws", whole_number("draws", self.draws, least=2))


def search_again(
    panel: Panel, groups: np.ndarray, n_groups: int, seed: tuple[int, ...]
) -> Regression:
    """Fit a bootstrap sample whose units had `groups`, keeping the groups' identities."""
    n_groups = min(n_groups, panel.n_units)
    groups = np.minimum(groups, n_groups - 1)
    found = Solver.of(panel).solve(n_groups, _DRAW_SEARCH, seed, [groups]).groups
    return regress(panel, keep_identities(found, groups, n_groups), order=False)


def bootstrap_variance(regression: Regression, draws: np.ndarray, clusters: int) -> Variance:
    """The covariance of `Draws.searched`, leaving out any draw that loses a slope."""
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
        paths=mask_thin(paths.reshape(regression.paths.shape), regression),
        clusters=(clusters,),
        replicates=usable[:, :k],
        draws=len(usable),
        lost=lost.sum(axis=0),
    )
