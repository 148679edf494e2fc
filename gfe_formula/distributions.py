"""The one place where a standard error becomes an interval."""

from __future__ import annotations

from typing import Any

from scipy import special

from gfe_formula.errors import fraction


def t_interval(estimate: Any, se: Any, df: Any, level: float) -> tuple[Any, Any]:
    """The lower and upper ends, for numbers, arrays or tables. `df` may be infinite."""
    margin = special.stdtrit(df, (1 + fraction("level", level)) / 2) * se
    return estimate - margin, estimate + margin
