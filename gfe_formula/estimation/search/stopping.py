"""When more search would not pay. Only objectives are read, and never the clock."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gfe_formula.data.panel import Panel

# A smaller share of the objective moves a few borderline units, and no path that one could see.
MATERIAL = 5e-5
_CLOSE = 2e-3  # starts this near one another seldom differ in their paths' shapes
_HEAP, _ROWS_FOR_HEAPS = 0.05, 20_000
_KURTOSIS = 10.0  # 3 for a normal outcome without weights


def is_rugged(panel: Panel) -> bool:
    """Whether the outcome has a heap or heavy tails, with which starts often agree wrongly.

    Identical units and a few far ones each make minima that only a lucky shake leaves.
    """
    some = panel.y[:: 1 + panel.n_rows // _ROWS_FOR_HEAPS]
    if np.unique(some, return_counts=True)[1].max() > _HEAP * len(some):
        return True
    squares = panel.y - panel.y.mean()
    squares /= np.abs(squares).max()
    squares *= squares * (panel.weights / panel.weights.max())
    return bool(panel.n_rows * (squares @ squares) > _KURTOSIS * squares.sum() ** 2)


def is_futile(starts: Sequence[float], lowest: Sequence[float], short: bool) -> bool:
    """From the starts' objectives, and the lowest one after them and after each round.

    A search whose starts end far apart is a hard one, and may idle for a round longer.
    """
    if _agree(starts, MATERIAL):
        return True
    idle = 2 if short or _agree(starts, _CLOSE) else 3
    gain = MATERIAL if short else 2 * MATERIAL
    return len(lowest) > idle and lowest[-1 - idle] <= lowest[-1] * (1 + gain)


def _agree(starts: Sequence[float], share: float) -> bool:
    """Whether at least three starts, and three in four, are within a share of the best."""
    level = sum(each <= min(starts) * (1 + share) for each in starts)
    return level >= max(3, 0.75 * len(starts))
