"""The bootstrap over units or clusters, with a new search in every draw."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from gfe_formula.data.panel import Panel, is_nested
from gfe_formula.errors import GFEError, warn, whole_number
from gfe_formula.estimation.regression import Regression, regress
from gfe_formula.estimation.settings import Search
from gfe_formula.estimation.solve import Solver
from gfe_formula.estimation.variance import Variance, mask_thin
from gfe_formula.parallel import workers

# Each draw starts from the estimate's grouping and from two fresh starts.
_DRAW_SEARCH = Search(n_starts=2, rounds=0, effort=15)


@dataclass(frozen=True)
class Bootstrap:
    """Settings for `vcov=`; the word `"bootstrap"` stands for the defaults.

    Parameters
    ----------
    draws : int
        Number of bootstrap samples.
    cluster : str, optional
        A column, constant within units, whose levels are drawn whole. By default units are.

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


@dataclass(frozen=True)
class Resampler:
    """Draws clusters of units with replacement, within strata."""

    cluster: np.ndarray  # of each unit
    strata: tuple[np.ndarray, ...]  # the clusters in each

    @classmethod
    def of(
        cls, panel: Panel, cluster: np.ndarray | None = None, stratum: np.ndarray | None = None
    ) -> Resampler:
        """`cluster` and `stratum` give a code to each unit."""
        cluster = np.arange(panel.n_units) if cluster is None else cluster
        if cluster.max() < 1:
            raise GFEError("The bootstrap needs at least two clusters. Choose a finer cluster.")
        stratum = np.zeros_like(cluster) if stratum is None else stratum
        # Surveys often number their sampling units afresh in each stratum.
        _, first, cluster = np.unique(
            stratum * (cluster.max() + 1) + cluster, return_index=True, return_inverse=True
        )
        ends = np.flatnonzero(np.diff(stratum[first])) + 1
        return cls(cluster, tuple(np.split(np.arange(len(first)), ends)))

    def _picks(self, clusters: np.ndarray) -> int:
        # Rao and Wu: drawing all n of a small stratum would understate its variance.
        return max(len(clusters) - (len(self.strata) > 1), 1)

    def inflation(self) -> np.ndarray:
        """For each unit, the factor on its weight that restores its stratum's size."""
        factors = [np.full(len(each), len(each) / self._picks(each)) for each in self.strata]
        return np.concatenate(factors)[self.cluster]

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """The units of one sample, in order, with repeats."""
        drawn = np.concatenate([rng.choice(each, self._picks(each)) for each in self.strata])
        times = np.bincount(drawn, minlength=self.cluster.max() + 1)
        return np.repeat(np.arange(len(self.cluster)), times[self.cluster])


def unit_codes(panel: Panel, codes: np.ndarray, name: str) -> np.ndarray:
    """One code per unit, from codes by row that must not change within a unit."""
    if not is_nested(panel.unit, codes):
        raise GFEError(
            f"The bootstrap draws whole units, but {name!r} changes within some of them. Use a "
            "column that is constant within units, such as its value in the first wave."
        )
    return codes[panel.starts[:-1]]


def search_again(
    panel: Panel, groups: np.ndarray, n_groups: int, seed: tuple[int, ...]
) -> Regression:
    """Fit a bootstrap sample whose units had `groups`, keeping the groups' identities."""
    n_groups = min(n_groups, panel.n_units)
    groups = np.minimum(groups, n_groups - 1)
    found = Solver.of(panel).solve(n_groups, _DRAW_SEARCH, seed, [groups]).groups
    shared = np.bincount(found * n_groups + groups, minlength=n_groups**2)
    match = linear_sum_assignment(shared.reshape(n_groups, n_groups), maximize=True)[1]
    return regress(panel, match[found], order=False)


def _draw(shared: tuple[Panel, np.ndarray, Resampler, int], number: int) -> np.ndarray:
    panel, groups, resampler, seed = shared
    units = resampler.draw(np.random.default_rng([seed, 1, number]))
    n_groups = int(groups.max()) + 1
    fitted = search_again(panel.take(units), groups[units], n_groups, (seed, 2, number))
    coef = np.full(len(fitted.kept), np.nan)
    coef[fitted.kept] = fitted.coef
    return np.append(coef, fitted.paths) if fitted.n_groups == n_groups else np.zeros(0)


def bootstrap(
    panel: Panel,
    regression: Regression,
    resampler: Resampler,
    draws: int,
    seed: int,
    n_jobs: int,
    progress: bool | None,
) -> Variance:
    """The covariance of the draws, leaving out any draw that loses a slope."""
    shared = (panel, regression.groups, resampler, seed)
    with workers(shared, n_jobs, progress, draws, "Bootstrap") as pool:
        results = pool.map(_draw, range(draws))
    size = len(regression.kept)
    usable = [r for r in results if len(r) and not np.isnan(r[:size][regression.kept]).any()]
    if len(usable) < max(2, draws / 2):
        raise GFEError(
            f"Only {len(usable)} of {draws} bootstrap draws could estimate every slope. Merge "
            "rare categories, or use fewer groups."
        )
    if len(usable) < draws:
        warn(
            f"{draws - len(usable)} of {draws} bootstrap draws could not estimate every slope, "
            "usually for lack of a rare category, and were left out."
        )
    replicates = np.array(usable)[:, :size][:, regression.kept]
    slopes = replicates - replicates.mean(axis=0)
    paths = np.ma.masked_invalid(np.array(usable)[:, size:]).var(axis=0, ddof=1).filled(np.nan)
    clusters = int(resampler.cluster.max()) + 1
    return Variance(
        slopes.T @ slopes / (len(usable) - 1),
        clusters - 1.0,
        mask_thin(paths.reshape(regression.paths.shape), regression),
        (clusters,),
        replicates,
    )
