"""One grouping on its way downhill: the Python side of the kernels."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.estimation.search import kernels
from gfe_formula.estimation.search.problem import (
    SHIFTS,
    WORK,
    Problem,
    State,
    copy_state,
    new_state,
)
from gfe_formula.estimation.search.stopping import MATERIAL

_ROUNDS = 10_000
_AS_THEY_ARE = np.zeros(0, dtype=np.int32)
_GRID = np.linspace(-1.0, 1.0, SHIFTS)


@dataclass(frozen=True)
class Grouping:
    """Each unit's group, from zero, and the objective in the problem's units.

    `shapes` are the paths less each period's mean, which other searches can borrow from.
    """

    groups: np.ndarray
    objective: float
    shapes: np.ndarray


class Walker:
    """A mutable state with the steps that a search takes on it."""

    def __init__(self, problem: Problem, n_groups: int, rng: np.random.Generator) -> None:
        self.problem, self.n_groups, self.rng = problem, n_groups, rng
        self.state: State = new_state(problem, n_groups)
        self.objective = np.inf
        # Less than this is rounding, which must not decide anything.
        self.noise = 1e-11 * problem.total + kernels.TINY
        self.has_levels = problem.level.shape[1] > 0 and not problem.centred

    @classmethod
    def at(
        cls, problem: Problem, groups: np.ndarray, rng: np.random.Generator, at_least: int = 1
    ) -> Walker:
        """A walker at the least-squares fit of `groups`, with room for `at_least` groups."""
        walker = cls(problem, max(int(groups.max()) + 1, at_least), rng)
        walker.regroup(groups)
        walker.refit()
        return walker

    @property
    def work(self) -> float:
        return float(self.state.meter[WORK])

    def charge(self, work: float) -> None:
        self.state.meter[WORK] += work

    def grouping(self) -> Grouping:
        return Grouping(self.state.group.copy(), self.objective, self.shapes())

    def shapes(self) -> np.ndarray:
        paths, mass = self.state.paths[: self.problem.n_periods], self.state.mass
        return paths - (paths * mass).sum(1, keepdims=True) / mass.sum(1, keepdims=True)

    def copy_from(self, other: Walker) -> None:
        copy_state(other.state, self.state)
        self.objective = other.objective

    def regroup(self, groups: np.ndarray) -> None:
        given = np.array(groups, dtype=np.int32)
        kernels.descend(self.problem, self.state, given, False, -1, np.inf, 1.0, 0.0)

    def refit(self, nearest: bool = False) -> None:
        """Exact least squares, after each unit joins its nearest path if `nearest`."""
        self.objective = kernels.descend(
            self.problem, self.state, _AS_THEY_ARE, nearest, 0, np.inf, 1.0, 0.0
        )

    def descend(self, nearest: bool, rival: float = np.inf, patience: float = 1.0) -> None:
        """Head for a local minimum, but give up once `rival` is out of reach."""
        stall = max(self.noise, (2e-5 * rival if np.isfinite(rival) else 1e-6 * self.problem.total))
        self.objective = kernels.descend(
            self.problem, self.state, _AS_THEY_ARE, nearest, _ROUNDS, rival, patience, stall
        )

    def shift_levels(self, reach: float) -> None:
        """Shift absorbed effects together with their units' groups, by up to `reach` spreads."""
        spread = np.sqrt(np.average(self.shapes() ** 2, weights=self.state.mass))
        shifts = _GRID * spread * reach * self.rng.uniform(0.7, 1.3)
        if kernels.shift_levels(self.problem, self.state, shifts) > 0:
            self.descend(nearest=False, rival=self.objective)

    def shift_while_it_pays(self, share: float) -> None:
        """Shift levels, far at first, for as long as that gains a `share` of the objective."""
        for turn in range(30 if self.has_levels else 0):
            before = self.objective
            self.shift_levels(reach=2.2 if turn % 3 == 0 else 1.0)
            if turn and before - self.objective <= share * before + self.noise:
                break

    def polish(self) -> None:
        self.shift_while_it_pays(MATERIAL)
        self.settle()

    def settle(self) -> None:
        """Descend until a pass over every unit finds no move."""
        for _ in range(200):
            before = self.objective
            self.objective = kernels.descend(
                self.problem,
                self.state,
                _AS_THEY_ARE,
                False,
                _ROUNDS,
                np.inf,
                1.0,
                1e-2 * kernels.TINY,
            )
            if self.objective > before - self.noise:
                break

    def residuals(self, unit: int) -> tuple[np.ndarray, np.ndarray]:
        """A unit's periods, and its outcome there net of covariates and effects."""
        problem, coef = self.problem, self.state.coef
        rows = slice(problem.starts[unit], problem.starts[unit + 1])
        values = problem.values[rows]
        net = values[:, -1] - values[:, :-1] @ coef[: values.shape[1] - 1]
        return problem.period[rows], net - coef[problem.level[rows]].sum(axis=1)
