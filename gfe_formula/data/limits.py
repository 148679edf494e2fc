"""Sizes beyond which we refuse before allocating. docs/data.md lists them for users."""

from __future__ import annotations

from gfe_formula.errors import GFEError

FORMULA_LENGTH = 10_000
FORMULA_NESTING = 30
FORMULA_TERMS = 500
DESIGN_COLUMNS = 2_000
DESIGN_VALUES = 500_000_000
PERIODS = 2_000
CELLS = 20_000
COMPLETED_CELLS = 100_000_000


def enforce(size: float, limit: int, what: str, cure: str) -> None:
    """Raise if `size` is over `limit`."""
    if size > limit:
        amount = f"{int(size):,}" if size < 1e15 else "far more"
        raise GFEError(f"The limit on {what} is {limit:,}, but this needs {amount}. {cure}")
