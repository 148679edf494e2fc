"""An estimate with its stars and the statistics under it, and the legend that explains them."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from typing import Any

from gfe_formula import spelling
from gfe_formula.errors import GFEError, examples, fraction, one_of
from gfe_formula.reporting.etable.column import STARS, stars_for, stars_note
from gfe_formula.reporting.etable.model_rows import choices, is_list
from gfe_formula.reporting.table.cells import Cell, Number, join
from gfe_formula.reporting.table.rounding import fixed, legible, p_value

_BELOW = {
    "se": "standard errors",
    "t": "t statistics",
    "p": "p-values",
    "ci": "confidence intervals",
}
_BRACKETS = {"()": "parentheses", "[]": "brackets", "{}": "braces"}


def star_thresholds(stars: Any) -> list[float]:
    if stars is None or isinstance(stars, bool):
        return list(STARS) if stars else []
    if not (isinstance(stars, numbers.Real) or is_list(stars)):
        right = spelling.either("False or a list such as [0.05, 0.01]", "FALSE or c(0.05, 0.01)")
        raise GFEError(f"stars must be {right}, but got {stars!r}.")
    return sorted({fraction("Each threshold in stars", p) for p in choices(stars)}, reverse=True)


def brackets_for(below: Any) -> dict[str, str]:
    """Each statistic with the pair of brackets that sets it apart from the others."""
    kinds = dict.fromkeys(one_of("below", kind, _BELOW) for kind in choices(below))
    if len(kinds) > len(_BRACKETS):
        raise GFEError(f"below takes up to three statistics, but got {examples(kinds)}.")
    free = (pair for pair in _BRACKETS if pair != "[]" or "ci" not in kinds)
    return {kind: "[]" if kind == "ci" else next(free) for kind in kinds}


def cells_of(
    values: Mapping[Any, float], digits: int, thresholds: list[float], brackets: dict[str, str]
) -> list[Cell]:
    """An estimate and the statistics under it."""
    estimate, se = values["estimate"], values["se"]
    limits = [legible(values[end], digits, se) for end in ("lower", "upper")]
    texts = {
        "se": legible(se, digits, estimate),
        "t": fixed(values["t"], digits),
        "p": p_value(values["p"], digits),
        "ci": "" if math.isnan(values["lower"]) else _interval(*limits),
    }
    return [
        Number(legible(estimate, digits, se), stars_for(values["p"], thresholds)),
        *(
            Number(pair[0] + texts[kind] + pair[1]) if texts[kind] else ""
            for kind, pair in brackets.items()
        ),
    ]


def _interval(lower: str, upper: str) -> str:
    # A comma between the limits could be taken for one of their thousands separators.
    return f"{lower}{';' if ',' in lower + upper else ','} {upper}"


def legend(brackets: dict[str, str], level: float, thresholds: list[float]) -> tuple[Cell, ...]:
    names = _BELOW | {"ci": f"{100 * level:g}% {_BELOW['ci']}"}
    parts = [f"{names[kind]} in {_BRACKETS[pair]}" for kind, pair in brackets.items()]
    sentences: list[Cell] = []
    if parts:  # a t or a p stays in lower case
        sentences.append(re.sub("^standard", "Standard", ", ".join(parts)) + ".")
    if thresholds:
        sentences.append(stars_note(thresholds))
    return (join(" ", sentences),) if sentences else ()
