"""Short tasks for a balanced panel with no covariates or effects, where the problem is k-means.

Every unit spans every period, so no path can be joined wrongly. A bad minimum has two paths in
one cluster and one path for two, and moving a path to a badly fitted unit mends that.
"""

from __future__ import annotations

import itertools

import numpy as np

from gfe_formula.estimation.search import shakes
from gfe_formula.estimation.search.chain import Chain
from gfe_formula.estimation.search.problem import Problem
from gfe_formula.estimation.search.walker import Grouping, Walker

ROUNDS_FOR_ONE = 6  # short rounds in place of each usual one
_UNITS_PER_GROUP = 100  # of the sample on which a new path is chosen
_CANDIDATES = 12


def applies(problem: Problem) -> bool:
    is_balanced = len(problem.weight) == problem.n_units * problem.n_periods
    is_plain = not (len(problem.diagonal) or problem.tilted.shape[1] or problem.centred)
    return is_balanced and is_plain


def run(chain: Chain, start: np.ndarray | None, effort: int) -> Grouping:
    """Start or resume, and then shake about once for every two groups at the default effort."""
    trials = max(chain.n_groups, 6) * effort // 50
    if start is None:
        _seed(chain.trial, np.arange(chain.n_groups), _CANDIDATES)
        chain.judge(nearest=True)
        trials -= 1
    else:
        chain.resume(start)
    # Greedy starts resemble one another, so each task also tries a less choosy one.
    plan = itertools.chain([_start_afresh], itertools.cycle(_SHAKES))
    for shake in itertools.islice(plan, max(trials, 0)):
        chain.try_shake(shake)
    return chain.finish()


def _start_afresh(walker: Walker) -> bool:
    _seed(walker, np.arange(walker.n_groups), candidates=1)
    return True


def _move_a_path(walker: Walker) -> bool:
    """Take a path that costs little to merge with another, and seed it anew."""
    paths, sizes = walker.state.paths, walker.state.mass.mean(axis=0)
    ward = _distances(paths.T, paths.T) * np.outer(sizes, sizes) / np.add.outer(sizes, sizes)
    np.fill_diagonal(ward, np.inf)
    cheapest = np.lexsort([sizes, ward.min(axis=1).round(6)])
    _seed(walker, cheapest[[min(walker.rng.geometric(0.35), len(sizes)) - 1]], _CANDIDATES)
    return True


_SHAKES = (_move_a_path, shakes.split, _move_a_path)


def _seed(walker: Walker, groups: np.ndarray, candidates: int) -> None:
    """Greedy k-means++: each path goes through the most useful of some badly fitted units."""
    problem, rng, paths = walker.problem, walker.rng, walker.state.paths
    units = rng.integers(problem.n_units, size=_UNITS_PER_GROUP * walker.n_groups)
    outcomes = problem.values.reshape(problem.n_units, -1)[units]
    kept = np.delete(paths, groups, axis=1).T
    if not len(kept):
        paths[:, groups[0]], kept, groups = outcomes[0], outcomes[:1], groups[1:]
    misfit = _distances(kept, outcomes).min(axis=0)
    for group in groups:
        odds = misfit.cumsum()
        drawn = outcomes[np.searchsorted(odds, rng.random(candidates) * odds[-1])]
        after = np.minimum(_distances(drawn, outcomes), misfit)
        chosen = after.sum(axis=1).round(6).argmin()
        paths[:, group], misfit = drawn[chosen], after[chosen]


def _distances(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """The squared distance from each of `rows` to each of `columns`."""
    squares = np.add.outer((rows**2).sum(axis=1), (columns**2).sum(axis=1))
    return np.maximum(squares - 2 * rows @ columns.T, 0.0)
