"""One task of the search: start or resume, then shake until the work budget is spent."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from gfe_formula.estimation.search import shakes
from gfe_formula.estimation.search.problem import Problem
from gfe_formula.estimation.search.walker import Grouping, Walker

# A small panel gets the work of this many rows: its minima are many, and its passes are cheap.
_LEAST_ROWS = 15_000
# What Python spends on one shake, in the kernels' units of work.
_OVERHEAD = 80_000.0
# A descent is abandoned when this many more rounds like its last would not win.
_PATIENCE = 6.0


def is_small(problem: Problem, n_groups: int) -> bool:
    """Whether single units can move a path, which makes for many minima."""
    return problem.n_units < 100 * n_groups


class Chain:
    """The best grouping so far, a second walker for trials, and the budget they share.

    With `shifts`, the levels of absorbed effects are shifted too. With `fine`, a trial that
    all but ties is followed to the bottom.
    """

    def __init__(
        self,
        problem: Problem,
        n_groups: int,
        effort: float,
        rng: np.random.Generator,
        shifts: bool,
        fine: bool = False,
    ) -> None:
        self.problem, self.n_groups, self.rng = problem, n_groups, rng
        self.best, self.trial = Walker(problem, n_groups, rng), Walker(problem, n_groups, rng)
        # More groups bring more minima, but past ten each of them matters less.
        size = max(len(problem.weight), _LEAST_ROWS) * np.clip(n_groups, 3, 10) ** 1.9
        self.budget = 2.3 * effort * float(size)
        self.is_small = is_small(problem, n_groups)
        self.shifts, self.fine = shifts, fine

    def spent(self) -> float:
        """The share of the budget that is gone."""
        return (self.best.work + self.trial.work) / self.budget

    def try_starts(self, number: int) -> None:
        """Descend from starts of each kind in turn, for part of the budget."""
        pooled = Walker.at(self.problem, np.zeros(self.problem.n_units), self.rng)
        for kind in range(number, number + self._most_trials()):
            self.judge(shakes.begin(self.trial, pooled, kind % shakes.N_KINDS))
            if self.spent() >= 0.25:
                break

    def try_shapes(self, shapes: np.ndarray) -> None:
        """Descend from paths of these shapes, with the slopes and effects of one group."""
        pooled = Walker.at(self.problem, np.zeros(self.problem.n_units), self.rng)
        state = self.trial.state
        state.coef[:], state.paths[:] = pooled.state.coef, pooled.state.paths
        state.paths[: self.problem.n_periods] += shapes
        self.judge(nearest=True)

    def resume(self, groups: np.ndarray) -> None:
        """Start from a grouping, splitting or merging its groups to reach the right number."""
        count = int(groups.max()) + 1
        source = Walker.at(self.problem, groups, self.rng, self.n_groups)
        if count <= self.n_groups:
            self.best.copy_from(source)
        for _ in range(2 if count != self.n_groups else 0):
            if count < self.n_groups:
                self.trial.copy_from(source)
                for spare in range(count, self.n_groups):
                    shakes.split(self.trial, spare)
            else:
                kept = self.rng.choice(count, self.n_groups, replace=False)
                self.trial.state.coef[:] = source.state.coef
                self.trial.state.paths[:] = source.state.paths[:, kept]
            self.judge(nearest=True)

    def shake(self, donors: Sequence[np.ndarray] = ()) -> Grouping:
        """Spend the rest of the budget on shakes, some of which borrow from `donors`."""
        kinds = shakes.SMALL_PANEL_SHAKES if self.is_small else shakes.PATH_SHAKES
        for _ in range(self._most_trials()):
            if self.spent() >= 1.0:
                break
            if donors and self.rng.random() < 0.35:
                # The latest donors come first, and are likeliest to hold something new.
                donor = donors[min(self.rng.geometric(0.5), len(donors)) - 1]
                self.try_shake(partial(shakes.borrow, donor=donor))
            else:
                self.try_shake(kinds[self.rng.integers(len(kinds))])
        return self.finish()

    def try_shake(self, shake: shakes.Shake) -> None:
        self.trial.copy_from(self.best)
        self.judge(shake(self.trial))

    def finish(self) -> Grouping:
        """The best grouping, with its exact objective."""
        if self.shifts:
            self.best.polish()
        else:
            self.best.refit()
        return self.best.grouping()

    def _most_trials(self) -> int:
        """A tiny panel has few groupings, and needs no more trials than it has of them."""
        return int(min(self.n_groups ** min(self.problem.n_units, 30) // 2, 1e9)) + 4

    def judge(self, nearest: bool) -> None:
        """Descend from the trial, and keep it if it wins."""
        best, trial = self.best, self.trial
        trial.charge(_OVERHEAD)
        trial.descend(nearest, best.objective, _PATIENCE)
        if self.is_small and trial.has_levels and self.rng.random() < 0.5:
            trial.shift_levels(reach=self.rng.uniform(0.5, 2.2))
        if self.fine and trial.objective < best.objective * (1 + 1e-4):
            trial.settle()
        if trial.objective < best.objective - best.noise:
            self.best, self.trial = trial, best
