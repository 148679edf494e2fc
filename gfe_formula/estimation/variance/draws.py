"""Bootstrap draws of the slopes and paths, each with a search of its own.

A draw only changes the weights, so it reuses the columns that were absorbed for the whole sample,
and its slopes come from the search's running sums.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.estimation.least_squares.regression import Regression
from gfe_formula.estimation.resampling import Draw, Resampler
from gfe_formula.estimation.search.chain import Chain
from gfe_formula.estimation.search.problem import Problem, prepare, reweigh
from gfe_formula.estimation.search.solve import keep_identities
from gfe_formula.estimation.search.walker import Walker

_EFFORT = 6
_PUSH = 1e3  # how far coefficients are displaced to see whether the data pull them back


@dataclass(frozen=True)
class Estimates:
    """Draws in rows; the slopes and then the paths, group by group, in columns.

    `searched` is each draw's own estimate, and `held` its least squares with every unit held
    in its group of the whole sample. What a draw cannot estimate is NaN.
    """

    searched: np.ndarray
    held: np.ndarray


@dataclass(frozen=True)
class Drawer:
    """What all draws share. The panel has only the covariates that the fit kept."""

    panel: Panel
    problem: Problem
    groups: np.ndarray
    shapes: np.ndarray
    coef: np.ndarray  # of the problem's covariates
    slope_groups: np.ndarray  # with `slope_columns`, where each of the fit's slopes is
    slope_columns: np.ndarray
    resampler: Resampler
    seed: int
    searches: bool

    @classmethod
    def of(
        cls, panel: Panel, regression: Regression, resampler: Resampler, seed: int, searches: bool
    ) -> Drawer:
        used, columns = np.unique(regression.slope_column[regression.kept], return_inverse=True)
        if len(used) < panel.x.shape[1]:
            slopes = tuple(k for k, column in enumerate(used) if column in panel.slopes)
            panel = replace(panel, x=panel.x[:, used], slopes=slopes)
        problem = prepare(panel)
        walker = Walker.at(problem, regression.groups, np.random.default_rng(0))
        return cls(
            panel=panel,
            problem=problem,
            groups=regression.groups,
            shapes=walker.shapes(),
            coef=walker.state.coef[: problem.values.shape[1] - 1],
            slope_groups=np.maximum(regression.slope_group[regression.kept], 0),
            slope_columns=columns,
            resampler=resampler,
            seed=seed,
            searches=searches and regression.n_groups > 1,
        )

    @property
    def n_groups(self) -> int:
        return self.shapes.shape[1]

    def run(self, count: int, n_jobs: int, progress: bool | None) -> Estimates:
        pace: dict[str, Any] = {"n_jobs": n_jobs, "progress": progress, "label": "Standard errors"}
        found = self.resampler.run(_draw, self, (self.seed, 1), count, **pace)
        searched, held = zip(*found, strict=True)
        return Estimates(np.array(searched), np.array(held))


def _draw(drawer: Drawer, draw: Draw) -> tuple[np.ndarray, np.ndarray]:
    whole, rng, number = drawer.panel, draw.rng, draw.seed[-1]
    if not draw.factors.any():  # it has missed a small domain altogether
        nothing = np.full(len(drawer.slope_columns) + drawer.n_groups * whole.n_periods, np.nan)
        return nothing, nothing
    panel, rows = whole.reweighted(draw.factors)
    problem = reweigh(drawer.problem, panel, rows, whole.unit_effect)

    groups = drawer.groups[whole.unit[rows[panel.starts[:-1]]]]
    walker = Walker(problem, drawer.n_groups, rng)
    held = _estimate(drawer, panel, walker, groups)
    if not drawer.searches:
        return held, held
    found = keep_identities(_search(drawer, walker, number), groups, drawer.n_groups)
    return held if np.array_equal(found, groups) else _estimate(drawer, panel, walker, found), held


def _search(drawer: Drawer, start: Walker, number: int) -> np.ndarray:
    """The better of a descent from the whole sample's grouping and a short search afresh.

    The descent alone stays too near the estimate. The search alone may end far from any good
    grouping, which would inflate the errors even where the groups are distinct.
    """
    problem, rng = start.problem, start.rng
    warm = Walker(problem, drawer.n_groups, rng)
    warm.copy_from(start)
    warm.descend(nearest=False)
    warm.polish()

    chain = Chain(problem, drawer.n_groups, _EFFORT, rng, shifts=True)
    chain.try_shapes(drawer.shapes)
    chain.try_starts(number)
    fresh = chain.shake()
    return fresh.groups if fresh.objective < warm.objective - warm.noise else warm.state.group


def _estimate(drawer: Drawer, panel: Panel, walker: Walker, groups: np.ndarray) -> np.ndarray:
    """Least squares of one draw at `groups`, as a row of `Estimates`."""
    coef, covariates = walker.state.coef, len(drawer.coef)
    walker.regroup(groups)
    # A refit never moves along a direction that the rows leave open. So a slope that they do
    # not identify keeps the estimate's value, and shows itself by not returning after a push.
    coef[:] = 0.0
    coef[:covariates] = drawer.coef + _PUSH * np.cos(np.arange(covariates) ** 2)
    walker.refit()
    pushed = _slopes(walker, panel)
    coef[:] = 0.0
    coef[:covariates] = drawer.coef
    walker.refit()
    slopes = _slopes(walker, panel)
    reach = _PUSH * np.linalg.norm(walker.problem.to_slopes[:, :-1], axis=1)
    identified = np.abs(pushed - slopes) <= 1e-5 * reach

    explained = np.einsum("ik,ik->i", panel.x, slopes[groups[panel.unit]])
    paths = Dummies(panel, groups, drawer.n_groups).split(panel.y - explained)[0]
    reported = np.where(identified, slopes, np.nan)[drawer.slope_groups, drawer.slope_columns]
    return np.append(reported, paths)


def _slopes(walker: Walker, panel: Panel) -> np.ndarray:
    """Each group's slope on each column of `x`, in the user's units."""
    problem, state = walker.problem, walker.state
    common = problem.to_slopes @ np.append(state.coef[: problem.values.shape[1] - 1], 1.0)
    slopes = np.tile(common, (walker.n_groups, 1))
    slopes[:, list(panel.slopes)] += state.paths[problem.n_periods :].T * problem.tilt_scales
    return slopes
