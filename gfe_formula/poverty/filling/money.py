"""From the outcome's scale to money, and back."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import optimize

from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, one_of

Inverse = Callable[[np.ndarray], np.ndarray]

INVERSES: dict[str, Inverse] = {
    "asinh": np.sinh,
    "log": np.exp,
    "log1p": np.expm1,
    "level": np.asarray,
}
# A sum that equals a line is not below it, whatever a logarithm's rounding makes of the two.
JUST_BELOW = 1 - 1e-13


def to_money(scale: Any, sample: Sample) -> Inverse | None:
    """The function that undoes the outcome's transform, if given or plain from the formula."""
    if callable(scale):
        return scale
    if scale is not None:
        return INVERSES[one_of("scale", scale, INVERSES)]
    outcome = sample.specification.parsed.outcome.name
    match = re.fullmatch(r"(?:np\.)?(asinh|arcsinh|log|log1p)\([^(),+-]*\)", outcome)
    return INVERSES[match[1].replace("arc", "a")] if match else None


def needed(inverse: Inverse | None, what: str) -> Inverse:
    """The inverse, or an error that begins with `what` needs it."""
    if inverse is None:
        raise GFEError(
            f"{what} measured in money, so the outcome's transform has to be undone. Pass "
            'scale="asinh", "log" or "log1p" beside the line, or "level" if the outcome is money.'
        )
    return inverse


def from_money(inverse: Inverse, money: float, low: float, high: float) -> float:
    """The outcome that is worth `money`, looked for from `low` and `high` outwards."""

    def excess(outcome: float) -> float:
        return float(inverse(np.array([outcome]))[0]) - money

    for _ in range(60):
        if excess(low) <= 0 <= excess(high):
            return float(optimize.brentq(excess, low, high, xtol=1e-300, maxiter=2_000))
        step = max(high - low, 1.0)
        low, high = (low - step, high) if excess(low) > 0 else (low, high + step)
    raise GFEError(f"No outcome is worth {money:g} in money. scale= must rise with the outcome.")


def weighted_median(values: np.ndarray, weights: np.ndarray) -> float:
    """Eurostat's rule: where half of the weight falls exactly between two values, their mean."""
    if not len(values):
        return np.nan
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    sides = np.searchsorted(cumulative, cumulative[-1] / 2 * np.array([1 - 1e-10, 1 + 1e-10]))
    return float(values[order[sides]].mean())
