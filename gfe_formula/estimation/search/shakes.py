"""Starting points, and the jumps that take a search out of a local minimum.

In a rotating panel early and late periods are tied only by short overlaps, so a bad minimum
typically joins the start of one path to the end of another. Moving a few units cannot undo
that; these shakes act on the paths, after which every unit joins the nearest.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from gfe_formula.estimation.search.walker import Walker


def _paths(walker: Walker) -> np.ndarray:
    return walker.state.paths[: walker.problem.n_periods]


def _noise_scale(walker: Walker) -> float:
    return float(np.sqrt(max(walker.objective, 0.0) / len(walker.problem.weight)))


def _window(walker: Walker) -> slice:
    """Some consecutive periods: a tail, a single period, or a stretch."""
    periods, rng = walker.problem.n_periods, walker.rng
    first, kind = int(rng.integers(periods)), rng.random()
    if kind < 0.5:
        return slice(max(first, 1), periods)
    return slice(first, first + 1 if kind < 0.75 else int(rng.integers(first, periods)) + 1)


def _direction(walker: Walker) -> np.ndarray:
    """A shape over time with unit variance: a level, a random walk, or a wave."""
    periods, rng = walker.problem.n_periods, walker.rng
    kind = rng.random()
    if kind < 0.3 and not walker.problem.centred:
        return np.ones(periods)
    if kind < 0.6:
        shape = rng.standard_normal(periods).cumsum()
    else:
        shape = np.cos(rng.uniform(0, np.pi) * np.arange(periods) + rng.uniform(0, 2 * np.pi))
    return shape / np.sqrt(np.mean(shape**2))


def _neighbours(walker: Walker, period: int) -> tuple[int, int]:
    """Two groups, likelier the closer their paths are around `period`."""
    near = _paths(walker)[max(period - 1, 0) : period + 1]
    first = int(walker.rng.integers(walker.n_groups))
    distance = ((near - near[:, [first]]) ** 2).sum(axis=0).round(9)
    distance[first] = np.inf
    rank = min(walker.rng.geometric(0.45), walker.n_groups - 1) - 1
    return first, int(np.argsort(distance, kind="stable")[rank])


def splice(walker: Walker) -> bool:
    """Swap two paths over a window."""
    window = _window(walker)
    return _swap(walker, window, *_neighbours(walker, window.start))


def uncross(walker: Walker) -> bool:
    """Swap two paths from a period in which they nearly touch, where joins go wrong most."""
    paths, rng = _paths(walker), walker.rng
    others = min(walker.n_groups, 12)
    some = rng.permutation(walker.n_groups)[:others]
    g, h = (some[side] for side in np.triu_indices(others, 1))
    squares = (paths[:, g] - paths[:, h]) ** 2
    odds = (squares + np.roll(squares, 1, axis=0) + 0.5 * _noise_scale(walker) ** 2 + 1e-9) ** -3
    odds[0] *= len(paths) == 1
    chosen = int(np.searchsorted(odds.cumsum(), rng.random() * odds.cumsum()[-1]))
    period, pair = divmod(chosen, len(g))
    return _swap(walker, slice(period, None), g[pair], h[pair])


def _swap(walker: Walker, window: slice, g: int, h: int) -> bool:
    paths = _paths(walker)
    gap = paths[window, h] - paths[window, g]
    if walker.problem.centred:  # only changes over time mean anything
        gap -= paths[window.start - 1, h] - paths[window.start - 1, g]
    paths[window, g] += gap
    paths[window, h] -= gap
    return True


def split(walker: Walker, spare: int | None = None) -> bool:
    """Give up one path, and use its group to split another in two."""
    rng, state = walker.rng, walker.state
    sizes = state.heads.sum(axis=0).astype(float)
    if spare is None:
        pair = rng.integers(walker.n_groups, size=2)
        spare = int(pair[np.argmin(sizes[pair])])
    sizes += 1e-9
    sizes[spare] = 0.0
    parent = int(np.searchsorted(sizes.cumsum(), rng.random() * sizes.sum()))
    step = 0.4 * _noise_scale(walker) * _direction(walker)
    state.paths[:, spare] = state.paths[:, parent]
    _paths(walker)[:, spare] += step
    _paths(walker)[:, parent] -= step
    return True


def seed(walker: Walker, group: int | None = None) -> bool:
    """Bend a path through one unit's residuals."""
    rng = walker.rng
    group = int(rng.integers(walker.n_groups)) if group is None else group
    periods, residuals = walker.residuals(int(rng.integers(walker.problem.n_units)))
    paths = _paths(walker)
    gap = residuals - paths[periods, group]
    paths[periods, group] += gap - walker.problem.centred * gap.mean()
    return True


def jiggle(walker: Walker) -> bool:
    """Add noise to every path over a window, and to the slopes."""
    rng, state = walker.rng, walker.state
    scale = _noise_scale(walker) * rng.uniform(0.2, 1.2)
    paths = _paths(walker)[_window(walker)]
    paths += scale * rng.standard_normal(paths.shape)
    tilts = state.paths[walker.problem.n_periods :]
    tilts += 0.5 * scale * rng.standard_normal(tilts.shape)
    return True


def scatter(walker: Walker) -> bool:
    """Send some units to random groups, which is what works on small panels."""
    rng, groups = walker.rng, walker.state.group.copy()
    count = 1 + int(rng.random() ** 2 * 0.4 * len(groups))
    groups[rng.integers(len(groups), size=count)] = rng.integers(walker.n_groups, size=count)
    walker.regroup(groups)
    return False


def borrow(walker: Walker, donor: np.ndarray) -> bool:
    """Take the early or the late part of another search's paths, joined where they fit best."""
    own, rng = walker.shapes(), walker.rng
    cut = int(rng.integers(len(own)))
    around = slice(max(cut - 1, 0), cut + 1)
    distance = ((own[around, :, None] - donor[around, None, :]) ** 2).sum(axis=0)
    matched = donor[:, linear_sum_assignment(distance.round(9))[1]]
    part = slice(cut, None) if rng.random() < 0.5 else slice(None, cut + 1)
    _paths(walker)[part] += (matched - own)[part]
    return True


# Each returns whether units should now join their nearest path.
Shake = Callable[[Walker], bool]
PATH_SHAKES: tuple[Shake, ...] = (*[splice, uncross] * 3, split, split, seed, jiggle)
SMALL_PANEL_SHAKES: tuple[Shake, ...] = (splice, split, seed, seed, jiggle, scatter, scatter)


def begin(walker: Walker, pooled: Walker, kind: int) -> bool:
    """Set up a start of the given kind from the one-group fit; returns what a shake does."""
    rng, state, problem = walker.rng, walker.state, walker.problem
    state.coef[:] = pooled.state.coef
    state.paths[:] = pooled.state.paths
    scale = _noise_scale(pooled)
    if kind == 0:  # evenly spread levels, which suit parallel paths
        shape = _direction(walker) if problem.centred else np.ones(problem.n_periods)
        _paths(walker)[:] += scale * np.outer(shape, np.linspace(-1.3, 1.3, walker.n_groups))
    elif kind == 1:  # levels with random shapes, which let paths cross
        levels = np.linspace(-1.0, 1.0, walker.n_groups) * rng.uniform(0.3, 1.2)
        for group, level in enumerate(levels):
            _paths(walker)[:, group] += scale * (level + 0.5 * rng.normal() * _direction(walker))
    elif kind == 2:  # Bonhomme and Manresa's: random slopes, and paths through random units
        covariates = problem.values.shape[1] - 1
        size = rng.random() * scale * np.sqrt(len(problem.weight) / max(covariates, 1))
        state.coef[:covariates] += 0.5 * size * rng.standard_normal(covariates)
        for group in range(walker.n_groups):
            seed(walker, group)
    else:
        walker.regroup(rng.integers(walker.n_groups, size=problem.n_units))
        return False
    return True


N_KINDS = 4
