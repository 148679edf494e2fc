"""Zhao and Lee's pseudocode, step by step, on the running-sum refit."""

from __future__ import annotations

import numpy as np

from gfe_formula.estimation.search.problem import Problem
from gfe_formula.estimation.search.settings import PaperSearch
from gfe_formula.estimation.search.walker import Grouping, Walker


def paper_start(
    problem: Problem,
    n_groups: int,
    settings: PaperSearch,
    rng: np.random.Generator,
    start: np.ndarray | None,
) -> Grouping:
    """One of the `n_starts` runs."""
    # Step 1 gives every group the same path, so all units tie and take the first group.
    best = Walker.at(problem, np.zeros(problem.n_units) if start is None else start, rng, n_groups)
    trial = Walker(problem, n_groups, rng)
    for _ in range(settings.itermax):
        size = 1  # step 2
        while size <= settings.neighmax:
            trial.copy_from(best)
            groups = best.state.group.copy()
            shaken = rng.choice(problem.n_units, min(size, problem.n_units), replace=False)
            groups[shaken] = rng.integers(n_groups, size=len(shaken))  # step 3
            trial.regroup(groups)
            trial.refit()  # step 4
            if settings.max_local_iters:
                trial.refit(nearest=True)  # step 5
            if trial.objective < best.objective - best.noise:  # step 6
                best, trial, size = trial, best, 1
            else:
                size += 1  # step 7
    return best.grouping()
