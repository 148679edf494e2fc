"""The search for the best grouping: independent starts, then rounds of shakes from the best.

Which tasks run, and their seeds, depend only on the settings and on earlier results, so
`n_jobs` changes nothing.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from gfe_formula.estimation.search import kmeans
from gfe_formula.estimation.search.chain import Chain, is_small
from gfe_formula.estimation.search.paper import paper_start
from gfe_formula.estimation.search.problem import Problem
from gfe_formula.estimation.search.settings import PaperSearch, Search, Settings
from gfe_formula.estimation.search.stopping import is_futile
from gfe_formula.estimation.search.walker import Grouping, Walker
from gfe_formula.parallel.workers import workers


@dataclass(frozen=True)
class Found:
    """The best grouping, and the objective that each start reached, in the user's units."""

    groups: np.ndarray
    objective: float
    start_objectives: tuple[float, ...]


@dataclass(frozen=True)
class _Task:
    n_groups: int
    settings: Settings
    short: bool
    seed: tuple[int, ...]
    number: int
    start: np.ndarray | None
    shifts: bool
    donors: tuple[np.ndarray, ...] = ()
    fine: bool = False


@dataclass(frozen=True)
class _Round:
    """Round `turn` of `rounds`, with `width` tasks. More than two tasks can afford variety."""

    turn: int
    rounds: int
    width: int

    @property
    def shifts(self) -> bool:
        # Shifted levels fit the best grouping so well that no rival gets a fair hearing, so
        # they wait for the last rounds.
        return self.turn > 0.75 * self.rounds

    @property
    def is_fine(self) -> bool:
        return self.width > 2 and self.turn == self.rounds

    def sources(
        self, best: Grouping, latest: list[Grouping], first: list[Grouping]
    ) -> Iterator[tuple[Grouping, tuple[np.ndarray, ...]]]:
        """For each task, the grouping that it shakes and the paths that it may borrow from."""
        parents = [best] * self.width
        if self.width > 2 and self.turn <= self.rounds / 2:
            # It is too early to bet on one grouping, so each task carries on with its own.
            parents = sorted(latest, key=lambda each: round(each.objective, 6))[: self.width]
        for k, parent in enumerate(parents):
            recent = latest[k:] + latest[:k] if self.width > 2 else latest
            yield parent, tuple(each.shapes for each in recent + first if each is not parent)


def search(
    problem: Problem,
    n_groups: int,
    settings: Settings,
    seed: Sequence[int],
    starts: Sequence[np.ndarray] = (),
    n_jobs: int = 1,
    progress: bool | None = False,
    fresh: bool = True,
    polish_each: bool = True,
) -> Found:
    """Minimise the objective. Given `starts` come on top of the settings' own, if `fresh`.

    A start may have fewer groups than `n_groups`, or more. Without rounds, every start has its
    levels shifted before they are compared, or only the best unless `polish_each`.
    """
    if n_groups == 1:
        return evaluate(problem, np.zeros(problem.n_units, dtype=np.int32))
    given: list[np.ndarray | None] = list(starts)
    if fresh:
        given += [None] * settings.n_starts
    rounds, may_stop = 0, False
    if isinstance(settings, Search):
        # On a small panel a better minimum often turns up after many idle rounds.
        rounds, may_stop = settings.rounds, settings.stop_early and not is_small(problem, n_groups)
    short = may_stop and kmeans.applies(problem)
    rounds *= kmeans.ROUNDS_FOR_ONE if short else 1
    width = max(2, settings.n_starts // 2)
    is_polished = polish_each and rounds == 0
    task = partial(_Task, n_groups, settings, short)
    with workers(problem, n_jobs, progress, len(given) + rounds * width, "Searching") as pool:
        tasks = [
            task((*seed, 0, k), k - len(starts), start, shifts=is_polished)
            for k, start in enumerate(given)
        ]
        latest = first = pool.map(_run, tasks)
        best = _lowest(problem, first)
        lowest = [best.objective]
        for plan in (_Round(turn, rounds, width) for turn in range(1, rounds + 1)):
            if may_stop and is_futile([each.objective for each in first], lowest, short):
                break
            tasks = [
                task((*seed, plan.turn, k), k, parent.groups, plan.shifts, donors, plan.is_fine)
                for k, (parent, donors) in enumerate(plan.sources(best, latest, first))
            ]
            latest = pool.map(_run, tasks)
            best, is_polished = _lowest(problem, [*latest, best]), plan.shifts
            lowest.append(best.objective)
        if isinstance(settings, Search) and not is_polished:
            walker = Walker.at(problem, best.groups, np.random.default_rng(seed), n_groups)
            walker.polish()
            best = walker.grouping()
    objectives = tuple(each.objective * problem.scale for each in first)
    return Found(use_all(best.groups, n_groups), best.objective * problem.scale, objectives)


def evaluate(problem: Problem, groups: np.ndarray) -> Found:
    """The objective of a given grouping."""
    walker = Walker.at(problem, groups, np.random.default_rng(0))
    objective = max(walker.objective, 0.0) * problem.scale
    return Found(groups, objective, (objective,))


def _lowest(problem: Problem, candidates: list[Grouping]) -> Grouping:
    """The first of those that are lowest up to rounding."""
    least = min(each.objective for each in candidates)
    return next(each for each in candidates if each.objective <= least + 1e-10 * problem.total)


def use_all(groups: np.ndarray, n_groups: int) -> np.ndarray:
    """Give each empty group one unit, which cannot raise the objective."""
    groups = groups.copy()
    for empty in np.flatnonzero(np.bincount(groups, minlength=n_groups) == 0):
        groups[np.argmax(groups == np.bincount(groups).argmax())] = empty
    return groups


def _run(problem: Problem, task: _Task) -> Grouping:
    rng = np.random.default_rng(task.seed)
    if isinstance(task.settings, PaperSearch):
        start = None if task.start is None else np.minimum(task.start, task.n_groups - 1)
        return paper_start(problem, task.n_groups, task.settings, rng, start)
    # Short rounds pool the tasks' gains sooner.
    effort = task.settings.effort / (2 if task.donors else 1)
    chain = Chain(problem, task.n_groups, effort, rng, task.shifts, task.fine)
    if task.short:
        return kmeans.run(chain, task.start, task.settings.effort)
    if task.start is None:
        chain.try_starts(task.number)
    else:
        chain.resume(task.start)
    return chain.shake(task.donors)
