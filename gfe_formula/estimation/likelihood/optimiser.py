"""The one optimiser behind every likelihood: L-BFGS within bounds."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

MAX_ITERATIONS = 1_500

Bounds = list[tuple[float | None, float | None]]


@dataclass(frozen=True)
class Summit:
    """Where a climb ended, the height there, and whether its steps had come to rest."""

    vector: np.ndarray
    height: float
    converged: bool


def maximize(
    height: Callable[[np.ndarray], Any],
    first: np.ndarray,
    bounds: Bounds,
    tolerance: float | None = None,
) -> Summit:
    """Climb from `first` until a step gains less than `tolerance`, relative to the height.

    `height` gives a value and its gradient. A cheap function of a few parameters may give the
    value alone and no `tolerance`, and is then differenced and climbed as far as that allows.
    """
    settings: dict[str, Any] = {"method": "L-BFGS-B", "bounds": bounds}
    if tolerance is None:
        result = optimize.minimize(lambda at: -height(at), first, **settings)
    else:
        options = {"maxiter": MAX_ITERATIONS, "maxcor": 30}
        settings.update(jac=True, options=options | {"ftol": tolerance, "gtol": tolerance**0.5})
        result = optimize.minimize(lambda at: [-each for each in height(at)], first, **settings)
    # A line search that gives up is harmless only where no slope is left within the bounds.
    low, high = np.array(bounds, dtype=float).T
    slope = np.abs(np.fmin(np.fmax(result.x - result.jac, low), high) - result.x).max()
    settled = result.success or slope < (1e-3 if result.nit < MAX_ITERATIONS else 1e-4)
    return Summit(result.x, -float(result.fun), bool(settled and np.isfinite(result.fun)))
