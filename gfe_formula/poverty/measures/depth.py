"""The depth of poverty, which is measured in money: FGT and Foster's chronic measure."""

from __future__ import annotations

import re
from collections.abc import Callable
from numbers import Real
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError, one_of
from gfe_formula.poverty.histories.completed import Completed
from gfe_formula.poverty.histories.record import Histories
from gfe_formula.poverty.measures.counting import ratio

Inverse = Callable[[np.ndarray], np.ndarray]

INVERSES: dict[str, Inverse] = {
    "asinh": np.sinh,
    "log": np.exp,
    "log1p": np.expm1,
    "level": np.asarray,
}


def to_money(scale: Any, outcome: str) -> Inverse | None:
    """The function that undoes the outcome's transform, if given or plain from the formula."""
    if callable(scale):
        return scale
    if scale is not None:
        return INVERSES[one_of("scale", scale, INVERSES)]
    match = re.fullmatch(r"(?:np\.)?(asinh|arcsinh|log|log1p)\([^(),+-]*\)", outcome)
    return INVERSES[match[1].replace("arc", "a")] if match else None


def depth(
    completed: Completed, histories: Histories, inverse: Inverse | None, alpha: Any, cutoff: int
) -> tuple[np.ndarray, float, float]:
    """FGT by period; its mean over whole histories; and the part due to the chronically poor."""
    if not isinstance(alpha, Real) or not 0 <= float(alpha) < np.inf:
        raise GFEError(f"alpha must be zero or more, such as 0, 1 or 2, but got {alpha!r}.")
    if alpha and inverse is None:
        raise GFEError(
            "Poverty gaps are measured in money, so the outcome's transform has to be undone. "
            'Pass scale="asinh", "log", "log1p", "level" or a function to poverty_dynamics().'
        )
    by_period, total, chronic = np.zeros(histories.known.shape[1]), 0.0, 0.0
    for units, welfare in completed.welfare_draws():
        line = completed.observed.line[units]
        poor = welfare < line
        gaps = poor.astype(float)
        if alpha and inverse is not None:
            if not np.all((money := inverse(line[poor])) > 0):
                raise GFEError("Poverty gaps need a line that is positive in money. Check scale=.")
            gaps[poor] = (1 - inverse(welfare[poor]) / money) ** alpha
        by_period += np.einsum("it,it->t", gaps, histories.weights[units])
        own = gaps.mean(axis=1) * histories.unit_weights[units]
        total += own.sum()
        chronic += own[poor.sum(axis=1) >= cutoff].sum()
    everyone = histories.unit_weights.sum() * completed.n_draws
    by_period = ratio(by_period, histories.weights.sum(axis=0) * completed.n_draws)
    return by_period, float(ratio(total, everyone)), float(ratio(chronic, everyone))
