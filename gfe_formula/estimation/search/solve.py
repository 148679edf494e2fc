"""Find the groups of a panel of any size.

Paths are learnt as well from tens of thousands of units as from millions, so a large panel is
searched on a random pilot sample, and the result is then descended on every unit.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import linear_sum_assignment

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.search.chain import Chain
from gfe_formula.estimation.search.compiling import load_kernel
from gfe_formula.estimation.search.problem import Problem, prepare
from gfe_formula.estimation.search.rounds import Found, search, use_all
from gfe_formula.estimation.search.settings import PaperSearch, Search, Settings
from gfe_formula.estimation.search.stopping import is_rugged
from gfe_formula.estimation.search.walker import Walker

PILOT_UNITS = 30_000
_UNITS_PER_LEVEL = 20
_SHORT_SEARCH = Search(n_starts=2, rounds=0, effort=15)


@dataclass(frozen=True)
class Solver:
    """A prepared panel, reusable across numbers of groups."""

    problem: Problem
    pilot: Problem | None
    pilot_rows: np.ndarray
    is_rugged: bool

    @classmethod
    def of(cls, panel: Panel) -> Solver:
        problem = prepare(panel)
        load_kernel(problem)
        # Long panels need more units to fill their periods.
        size = max(PILOT_UNITS, 2_000 * panel.n_periods * panel.n_units // panel.n_rows)
        if panel.n_units <= 2 * size:
            return cls(problem, None, np.zeros(0, dtype=np.int64), is_rugged(panel))
        units = _pilot_units(panel, size)
        return cls(problem, prepare(panel.take(units)), panel.rows_of(units), is_rugged(panel))

    def solve(
        self,
        n_groups: int,
        settings: Settings,
        seed: Sequence[int],
        starts: Sequence[np.ndarray] = (),
        n_jobs: int = 1,
        progress: bool | None = False,
        fresh: bool = True,
        polish_each: bool = True,
    ) -> Found:
        """See `search`."""
        if self.is_rugged and isinstance(settings, Search):
            settings = replace(settings, stop_early=False)
        if self.pilot is None or n_groups == 1 or isinstance(settings, PaperSearch):
            return search(
                self.problem, n_groups, settings, seed, starts, n_jobs, progress, fresh, polish_each
            )
        rng = np.random.default_rng([*seed, len(self.pilot_rows)])
        walkers, relative = [], [1.0]
        if fresh:
            found = search(self.pilot, n_groups, settings, seed, (), n_jobs, progress)
            relative = [each / (found.objective or 1.0) for each in found.start_objectives]
            walkers.append(self._carry_over(self.pilot, found.groups, rng))
        for start in starts:
            chain = Chain(self.problem, n_groups, 1, rng, shifts=True)
            chain.resume(start)
            walkers.append(chain.best)
        best = min(walkers, key=lambda walker: walker.objective)
        best.polish()
        objective = best.objective * self.problem.scale
        objectives = tuple(objective * each for each in relative)
        return Found(use_all(best.state.group, n_groups), objective, objectives)

    def _carry_over(self, pilot: Problem, groups: np.ndarray, rng: np.random.Generator) -> Walker:
        """Descend on the whole panel from the pilot's slopes and paths."""
        small = Walker.at(pilot, groups, rng)
        walker = Walker(self.problem, small.n_groups, rng)
        # The two problems use different orthonormal bases of the same covariates.
        own, whole = pilot.values[:, :-1], self.problem.values[self.pilot_rows, :-1]
        change = own.T @ (whole * pilot.weight[:, None])
        ratio = np.sqrt(pilot.scale / self.problem.scale)
        slopes = np.linalg.lstsq(change, small.state.coef[: own.shape[1]] * ratio, rcond=None)[0]
        net = self.problem.values[:, -1] - self.problem.values[:, :-1] @ slopes
        period, weight = self.problem.period, self.problem.weight
        means = np.bincount(period, weight * net) / np.bincount(period, weight)
        walker.state.coef[: len(slopes)] = slopes
        walker.state.paths[:] = small.state.paths * ratio
        walker.state.paths[: len(means)] = means[:, None] + small.shapes() * ratio
        walker.descend(nearest=True)
        return walker


def _pilot_units(panel: Panel, size: int) -> np.ndarray:
    """Random units; whole levels of an effect where single units would leave its levels thin."""
    rng = np.random.default_rng(0)
    cluster = np.arange(panel.n_units)
    for codes in sorted(panel.effects, key=np.max):
        if codes.max() * _UNITS_PER_LEVEL > size:
            cluster = codes[panel.starts[:-1]]
            break
    rank = rng.permutation(cluster.max() + 1)[cluster]
    near = np.flatnonzero(rank <= np.partition(rank, size)[size])  # spares sorting them all
    return np.sort(near[np.argsort(rank[near], kind="stable")[:size]])


def search_again(
    panel: Panel, groups: np.ndarray, n_groups: int, seed: tuple[int, ...]
) -> np.ndarray:
    """Regroup a bootstrap sample, from the `groups` that its units had and from fresh starts."""
    n_groups = min(n_groups, panel.n_units)
    groups = np.minimum(groups, n_groups - 1)
    found = Solver.of(panel).solve(n_groups, _SHORT_SEARCH, seed, [groups]).groups
    return keep_identities(found, groups, n_groups)


def keep_identities(found: np.ndarray, before: np.ndarray, n_groups: int) -> np.ndarray:
    """Renumber the groups that were found so that most units keep their number."""
    shared = np.bincount(found * n_groups + before, minlength=n_groups**2)
    return linear_sum_assignment(shared.reshape(n_groups, n_groups), maximize=True)[1][found]
