"""Fit a grid of group counts, letting each learn from its neighbours."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.search.rounds import Found
from gfe_formula.estimation.search.settings import PaperSearch, Search, Settings
from gfe_formula.estimation.search.solve import Solver
from gfe_formula.estimation.solution import Criterion
from gfe_formula.parallel.workers import Workers

Test = tuple[Rows, np.ndarray, np.ndarray]  # held-out rows, their outcomes and their weights


@dataclass(frozen=True)
class Grid:
    """What every task of the grid reads. Without a holdout, `test` is None."""

    panel: Panel
    solver: Solver
    estimator: Estimator[Any]
    seed: int
    test: Test | None


@dataclass(frozen=True)
class Candidate:
    """One number of groups, with the best grouping found and its scores."""

    found: Found
    objective: float
    criterion: Criterion
    min_cell: int
    rmse: float
    filled: int  # test rows in an empty cell


@dataclass(frozen=True)
class _Task:
    n_groups: int
    settings: Settings
    stage: int
    starts: tuple[np.ndarray, ...] = ()
    fresh: bool = True


def _solve(shared: Grid, task: _Task) -> Found:
    seed = (shared.seed, task.stage, task.n_groups)
    # With many groups, shifting the levels of every start would take nearly half of the time.
    return shared.solver.solve(
        task.n_groups, task.settings, seed, task.starts, fresh=task.fresh, polish_each=False
    )


def _solve_and_score(shared: Grid, task: _Task) -> Candidate:
    found, panel = _solve(shared, task), shared.panel
    solution = shared.estimator.fit(panel, found.groups, order=False)
    rmse, filled = np.nan, 0
    if shared.test is not None:
        rows, outcomes, weights = shared.test
        errors = outcomes - solution.forecast(panel, rows)
        rmse = float(np.sqrt(np.average(errors**2, weights=weights)))
        filled = int(np.count_nonzero(solution.in_empty_cell(rows)))
    return Candidate(
        found=found,
        objective=solution.objective,
        criterion=solution.criterion(panel),
        min_cell=int(solution.counts.min()),
        rmse=rmse,
        filled=filled,
    )


def _lighter(settings: Settings) -> Settings:
    if isinstance(settings, PaperSearch):
        return settings
    return replace(settings, n_starts=2, rounds=0, effort=max(1, settings.effort * 3 // 5))


def first_pass(pool: Workers, grid: list[int], settings: Settings) -> dict[int, Candidate]:
    """Search each count lightly, then again from the next smaller and larger."""
    light = _lighter(settings)
    order = grid[::-1]  # the slowest first, so that the workers finish together
    alone = dict(zip(order, pool.map(_solve, [_Task(g, light, 0) for g in order]), strict=True))
    # Three starts now share about the work that two had.
    light = replace(light, effort=max(1, light.effort // 2)) if isinstance(light, Search) else light
    tasks = []
    for g in order:
        at = grid.index(g)
        starts = tuple(alone[near].groups for near in grid[max(at - 1, 0) : at + 2])
        tasks.append(_Task(g, light, 1, starts, fresh=False))
    candidates = dict(zip(order, pool.map(_solve_and_score, tasks), strict=True))
    return _never_rising(pool, candidates, light, stage=2)


def second_pass(
    pool: Workers, candidates: dict[int, Candidate], chosen: list[int], settings: Settings
) -> dict[int, Candidate]:
    """Search the `chosen` counts with full effort; the paper goes from three starts to ten."""
    harder = settings
    if isinstance(settings, PaperSearch):
        harder = replace(settings, n_starts=-(-10 * settings.n_starts // 3))
    chosen = sorted(chosen, reverse=True)
    tasks = [_Task(g, harder, 3, (candidates[g].found.groups,)) for g in chosen]
    again = dict(zip(chosen, pool.map(_solve_and_score, tasks), strict=True))
    return _never_rising(pool, {**candidates, **again}, _lighter(settings), stage=4)


def _never_rising(
    pool: Workers, candidates: dict[int, Candidate], settings: Settings, stage: int
) -> dict[int, Candidate]:
    """Where more groups fit worse than fewer, start from the fewer, which cannot lose."""
    mended = dict(sorted(candidates.items()))
    for fewer, more in zip(list(mended), list(mended)[1:], strict=False):
        if mended[more].found.objective > mended[fewer].found.objective:
            task = _Task(more, settings, stage, (mended[fewer].found.groups,), fresh=False)
            mended[more] = pool.map(_solve_and_score, [task])[0]
    return mended
