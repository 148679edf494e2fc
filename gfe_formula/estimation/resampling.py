"""Draws of a survey as multipliers on its weights, and the one loop over such draws."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from gfe_formula.data.replicates import ReplicateWeights
from gfe_formula.data.sampling import Sampling
from gfe_formula.errors import GFEError
from gfe_formula.parallel.workers import workers

Result = TypeVar("Result")
# Replicates with a larger variance factor each move the estimate too little to stand for a sample.
_JACKKNIFE = 0.4


@dataclass(frozen=True)
class Draw:
    """Whatever else is random in a draw goes on from `rng`, or starts from `seed`."""

    factors: np.ndarray  # on each row's weight; zero leaves the row out
    seed: tuple[int, ...]  # ends with the draw's number
    rng: np.random.Generator


@dataclass(frozen=True)
class Resampler:
    """Draws that vary as new samples would, once their deviations are multiplied by `stretch`.

    Without replicate weights they are Rao and Wu's: n − 1 of a stratum's n clusters, with
    replacement, weighted up by n/(n − 1). Replicate weights are scaled up to a sample's size,
    because a search for groups or a simulation adds noise that a jackknife's factor would multiply.
    With `exact`, the draws are the replicates themselves.
    """

    sampling: Sampling
    fraction: float = 1.0  # the size of a bootstrap draw, against the whole sample's
    exact: bool = False

    def __post_init__(self) -> None:
        if self.sampling.count < 2 and self.sampling.replicates is None:
            raise GFEError("The bootstrap needs at least two clusters. Choose a finer cluster.")

    def count(self, asked: int) -> int:
        """How many draws there are, as replicates cannot be used twice."""
        replicates = self.sampling.replicates
        if replicates is None or (_is_jackknife(replicates) and not self.exact):
            return asked
        return len(replicates) if self.exact else min(asked, len(replicates))

    @cached_property
    def stretch(self) -> float:
        """Weights cannot be negative, so some draws must vary this many times too little."""
        if (replicates := self.sampling.replicates) is None or self.exact:
            return 1.0
        rng = np.random.default_rng(0)
        moves = (_full_size(replicates, number, rng) for number in range(self.count(4)))
        return float(max(1.0, *(-np.quantile(each, 0.01) for each in moves)))

    def draw(self, seed: tuple[int, ...]) -> Draw:
        rng, replicates = np.random.default_rng(seed), self.sampling.replicates
        if replicates is None:
            factors = self._bootstrap(rng)[self.sampling.cluster]
        elif self.exact:
            factors = replicates.multipliers(seed[-1])
        else:
            factors = 1 + _full_size(replicates, seed[-1], rng) / self.stretch
            factors[factors < 1e-6] = 0.0
        return Draw(factors, seed, rng)

    def _bootstrap(self, rng: np.random.Generator) -> np.ndarray:
        """By cluster."""
        stratum, sizes = self.sampling.stratum, self.sampling.sizes
        picks = np.maximum(np.rint(self.fraction * sizes).astype(int) - 1, 1)
        places = np.repeat(sizes.cumsum() - sizes, picks) + rng.integers(np.repeat(sizes, picks))
        times = np.bincount(np.argsort(stratum, kind="stable")[places], minlength=len(stratum))
        return times * (sizes / picks)[stratum]

    def run(
        self,
        task: Callable[[Any, Draw], Result],
        shared: Any,
        seed: tuple[int, ...],
        count: int,
        *,
        n_jobs: int,
        progress: bool | None,
        label: str = "Bootstrap",
    ) -> list[Result]:
        """`task(shared, draw)` for up to `count` draws, each fixed by the seed and its number."""
        seeds = [(*seed, number) for number in range(self.count(count))]
        self.stretch  # noqa: B018 (computed once, before the threads ask for it)
        with workers((self, task, shared), n_jobs, progress, len(seeds), label) as pool:
            return pool.map(_run, seeds)

    def stretched(self, draws: np.ndarray) -> np.ndarray:
        """Draws in rows, as far from their mean as new samples would be."""
        mean = np.ma.masked_invalid(draws).mean(axis=0).filled(np.nan)
        return draws + (self.stretch - 1) * (draws - mean)


def _is_jackknife(replicates: ReplicateWeights) -> bool:
    return bool(replicates.factors.mean() > _JACKKNIFE)


def _full_size(replicates: ReplicateWeights, number: int, rng: np.random.Generator) -> np.ndarray:
    """Multipliers less one, with the design's covariance: one replicate's, or all with signs."""
    sizes = np.sqrt(replicates.factors)
    if not _is_jackknife(replicates):
        return np.sqrt(len(sizes)) * sizes[number] * (replicates.multipliers(number) - 1)
    signed = sizes * rng.choice([-1, 1], len(sizes))
    moves = (size * (replicates.multipliers(k) - 1) for k, size in enumerate(signed))
    return sum(moves, np.zeros(len(replicates.rows)))


def _run(
    job: tuple[Resampler, Callable[[Any, Draw], Result], Any], seed: tuple[int, ...]
) -> Result:
    resampler, task, shared = job
    return task(shared, resampler.draw(seed))
