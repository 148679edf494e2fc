"""The seam between a way of estimating the model and everything that uses a fit."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.records import Solution, Variance, VarianceRequest

Own = TypeVar("Own", bound=Solution)  # an estimator may keep more than a `Solution` holds


class Estimator(ABC, Generic[Own]):
    """Turns a panel into slopes, paths, effects, membership and their variances.

    It starts from a grouping, which the search found or the user gave.
    """

    name: ClassVar[str]
    assigns_groups: ClassVar[bool] = True  # for certain, so that usual errors take them as known

    @abstractmethod
    def fit(self, panel: Panel, groups: np.ndarray, order: bool = True, n_jobs: int = 1) -> Own:
        """Every one of `groups` has a unit. Unless `order` is off, they are renumbered."""

    def fit_again(
        self, panel: Panel, solution: Own, units: np.ndarray, regroup: Callable[[], np.ndarray]
    ) -> Own:
        """On a bootstrap sample of `units`, for which `regroup` would search for a grouping."""
        return self.fit(panel.take(units), regroup(), order=False)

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
