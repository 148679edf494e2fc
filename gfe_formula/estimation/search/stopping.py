"""When more search would not pay. Only objectives are read, and never the clock."""

from __future__ import annotations

from collections.abc import Sequence

# A smaller share of the objective moves a few borderline units, and no path that one could see.
MATERIAL = 5e-5


def starts_agree(objectives: Sequence[float]) -> bool:
    """Whether at least three starts, and three in four, ended as low as the best."""
    level = sum(each <= min(objectives) * (1 + MATERIAL) for each in objectives)
    return level >= max(3, 0.75 * len(objectives))


def has_stalled(lowest: Sequence[float], rounds: int) -> bool:
    """Whether the latest `rounds` gained next to nothing, given the best objective after each."""
    return len(lowest) > rounds and lowest[-1 - rounds] <= lowest[-1] * (1 + MATERIAL)
