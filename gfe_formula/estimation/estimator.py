"""The seam between a way of estimating the model and everything that uses a fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.records import Variance, VarianceRequest
from gfe_formula.estimation.search.settings import Search, Settings
from gfe_formula.estimation.solution import Solution

Own = TypeVar("Own", bound=Solution)  # an estimator may keep more than a `Solution` holds
_MATERIAL = 0.01  # as a share of the objective


class Estimator(ABC, Generic[Own]):
    """Turns a panel into slopes, paths, effects, membership and their variances.

    It starts from a grouping, which the search found or the user gave.
    """

    name: ClassVar[str]

    def check(self, sample: Sample) -> None:
        """Refuse a model that this estimator cannot take, before any search is spent on it."""

    def first_search(self, settings: Settings) -> Settings:
        """The search for the grouping to start from, where the user asked for `settings`."""
        return settings

    def second_search(self, settings: Settings) -> Settings | None:
        """The search for the best of several numbers of groups; None if it would buy nothing."""
        return settings

    def about_starts(
        self, panel: Panel, search: Settings | None, objectives: tuple[float, ...]
    ) -> Iterator[str]:
        """What the objectives of the search's starts say about the estimate."""
        if len(objectives) < 2:
            return
        ranked = sorted(objectives)
        # Where later rounds refine the best start, it is enough that a second start confirms it.
        rival = ranked[1] if isinstance(search, Search) and search.rounds else ranked[-1]
        rounding = 1e-9 * np.var(panel.y) * panel.weights.sum()
        if rival > (1 + _MATERIAL) * ranked[0] + rounding:
            yield (
                f"The starts disagree: their objectives run from {ranked[0]:.6g} to "
                f'{ranked[-1]:.6g}, so a better grouping may exist. Try search="thorough" or '
                "another seed."
            )

    def about_bias(
        self, sample: Sample, solution: Own, is_searched: bool, sampling: Callable[[], Sampling]
    ) -> Iterator[str]:
        """Where the data show that the slopes are off, which no standard error allows for."""
        yield from ()

    def describe_default(self, by: str, is_searched: bool) -> str:
        """The default errors in a table's row, where they are clustered `by` something."""
        return f"{by} (auto)" if is_searched else by

    @abstractmethod
    def fit(self, panel: Panel, groups: np.ndarray, order: bool = True, n_jobs: int = 1) -> Own:
        """Every one of `groups` has a unit. Unless `order` is off, they are renumbered."""

    def fit_again(
        self, panel: Panel, solution: Own, factors: np.ndarray, regroup: Callable[[], np.ndarray]
    ) -> Own:
        """With the rows' weights times `factors`, for which `regroup` would find a grouping."""
        return self.fit(panel.reweighted(factors)[0], regroup(), order=False)

    def store(self, panel: Panel, solution: Own) -> tuple[dict[str, Any] | None, np.ndarray | None]:
        """What `restore` needs beyond the grouping: lists of numbers, and one number per row."""
        return None, None

    def restore(self, panel: Panel, groups: np.ndarray, stored: Any, by_row: Any) -> Own:
        return self.fit(panel, groups, order=False)

    @abstractmethod
    def variance(self, panel: Panel, solution: Own, request: VarianceRequest) -> Variance:
        """Raises `GFEError` for a kind that is not valid for this solution."""

    @abstractmethod
    def path_variances(
        self, panel: Panel, solution: Own, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        """Groups by periods; asked for only when the paths' errors are read."""

    def shortfalls(
        self, panel: Panel, solution: Own, request: VarianceRequest, variance: Variance
    ) -> np.ndarray:
        """How many times too small each slope's error is and, last, a typical path's."""
        return np.ones(len(solution.coef) + 1)
