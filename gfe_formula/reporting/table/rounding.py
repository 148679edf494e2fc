"""Rounding numbers for print, and lining them up on the decimal point."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Sequence

from gfe_formula.reporting.table.cells import Cell, Number

EXPONENT = re.compile(r"e([+-])0*(\d+)")
_DECIMAL = re.compile(r"([(\[{<]*-?[\d,]+)(\.\d+[)\]}]?)")
_MOST_DECIMALS = 6
_NO_DECIMALS_FROM = 1e6
_SCIENTIFIC_FROM = 1e12


def fixed(value: float, digits: int) -> str:
    """Exactly `digits` decimals, never a negative zero, and nothing for NaN."""
    if math.isnan(value):
        return ""
    return f"{value:.2e}" if abs(value) >= 1e15 else f"{value:z,.{digits}f}"


def legible(value: float, digits: int, beside: float = math.nan) -> str:
    """`digits` decimals, unless that would hide a tiny value or bloat a huge one.

    A value left with one significant digit takes the decimals of a tiny value `beside` it,
    since 0.001 over (0.00060) would misstate the ratio of 0.0014 to 0.0006.
    """
    if not math.isfinite(value) or value == 0:
        return fixed(value, digits)
    most = max(digits, _MOST_DECIMALS)
    decimals = _decimals(value, digits)
    shared = _decimals(beside, digits)
    if decimals > most >= shared > digits and round(value, most):
        decimals = most  # one digit in the notation of its neighbour reads better than three
    if decimals > most or abs(value) >= _SCIENTIFIC_FROM:
        return f"{value:.2e}"
    if abs(value) >= _NO_DECIMALS_FROM:
        return fixed(value, 0)
    if abs(value) < 10.0 ** (1 - digits):
        decimals = max(decimals, min(shared, most))
    return fixed(value, decimals)


def _decimals(value: float, digits: int) -> int:
    if not 0 < abs(value) < 10.0**-digits:
        return digits
    return 1 - math.floor(math.log10(abs(value)))  # two significant digits


def p_value(value: float, digits: int) -> str:
    digits = max(digits, 3)  # with fewer, a p-value could not be read against 1%
    return f"<{10.0**-digits:.{digits}f}" if value < 10.0**-digits else fixed(value, digits)


def typeset(number: Number) -> str:
    """The figure without its stars, with a true minus and powers of ten."""
    raised = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹", "+")
    text = EXPONENT.sub(lambda m: "×10" + (m[1] + m[2]).translate(raised), number.text)
    return text.replace("-", "−").replace("inf", "∞")


def padding(column: Sequence[Cell], width: Callable[[str], float]) -> list[tuple[float, float]]:
    """The space left and right of each cell that makes its decimal figures equally wide."""
    sides = {}
    for i, cell in enumerate(column):
        if isinstance(cell, Number) and (match := _DECIMAL.fullmatch(cell.text)):
            sides[i] = width(match[1]), width(match[2] + cell.stars)
    left = max((side[0] for side in sides.values()), default=0)
    right = max((side[1] for side in sides.values()), default=0)
    return [
        (left - sides[i][0], right - sides[i][1]) if i in sides else (0, 0)
        for i in range(len(column))
    ]


def ems(text: str, *, minus: float = 0.56, bracket: float = 0.33, star: float = 0.32) -> float:
    """The width of a figure in a serif font; the defaults are those of Times."""
    widths = {"-": minus, "<": minus, "*": star, "(": bracket, ")": bracket}
    return sum(widths.get(char, 0.28 if char in ".,[]" else 0.5) for char in text)
