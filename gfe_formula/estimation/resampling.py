"""Which units a bootstrap sample holds, and the one loop over such samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError
from gfe_formula.parallel.workers import workers

Result = TypeVar("Result")


@dataclass(frozen=True)
class Draw:
    """One sample. Whatever else is random in it goes on from `rng`, or starts from `seed`."""

    times: np.ndarray  # how often each unit is in it
    seed: tuple[int, ...]  # ends with its number
    rng: np.random.Generator

    @property
    def units(self) -> np.ndarray:
        """In order, with repeats."""
        return np.repeat(np.arange(len(self.times)), self.times)


@dataclass(frozen=True)
class Resampler:
    """Draws clusters of units with replacement, within strata."""

    cluster: np.ndarray  # of each unit
    strata: tuple[np.ndarray, ...]  # the clusters in each
    fraction: float = 1.0  # the size of a draw, against the whole sample's

    @classmethod
    def of(
        cls, panel: Panel, cluster: np.ndarray | None = None, stratum: np.ndarray | None = None
    ) -> Resampler:
        """`cluster` and `stratum` give a code to each unit."""
        cluster = np.arange(panel.n_units) if cluster is None else cluster
        if cluster.max() < 1:
            raise GFEError("The bootstrap needs at least two clusters. Choose a finer cluster.")
        stratum = np.zeros_like(cluster) if stratum is None else stratum
        # Surveys often number their sampling units afresh in each stratum.
        _, first, cluster = np.unique(
            stratum * (cluster.max() + 1) + cluster, return_index=True, return_inverse=True
        )
        ends = np.flatnonzero(np.diff(stratum[first])) + 1
        return cls(cluster, tuple(np.split(np.arange(len(first)), ends)))

    @property
    def n_clusters(self) -> int:
        return int(self.cluster.max()) + 1

    def _picks(self, clusters: np.ndarray) -> int:
        # Rao and Wu: drawing all n of a small stratum would understate its variance.
        is_stratified = len(self.strata) > 1
        return max(round(self.fraction * len(clusters)) - is_stratified, 1)

    def inflation(self) -> np.ndarray:
        """For each unit, the factor on its weight that restores its stratum's size."""
        factors = [np.full(len(each), len(each) / self._picks(each)) for each in self.strata]
        return np.concatenate(factors)[self.cluster]

    def times_drawn(self, rng: np.random.Generator) -> np.ndarray:
        """How often each unit is in one sample."""
        drawn = np.concatenate([rng.choice(each, self._picks(each)) for each in self.strata])
        return np.bincount(drawn, minlength=self.n_clusters)[self.cluster]

    def draw(self, seed: tuple[int, ...]) -> Draw:
        rng = np.random.default_rng(seed)
        return Draw(self.times_drawn(rng), seed, rng)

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
        """`task(shared, draw)` for `count` draws, each fixed by the seed and its number alone."""
        with workers((self, task, shared), n_jobs, progress, count, label) as pool:
            return pool.map(_run, [(*seed, number) for number in range(count)])


def _run(
    job: tuple[Resampler, Callable[[Any, Draw], Result], Any], seed: tuple[int, ...]
) -> Result:
    resampler, task, shared = job
    return task(shared, resampler.draw(seed))
