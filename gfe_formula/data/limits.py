"""Sizes beyond which we refuse before allocating. docs/data.md lists them for users."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import wraps
from typing import ParamSpec, TypeVar

from gfe_formula.errors import GFEError

Given = ParamSpec("Given")
Result = TypeVar("Result")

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


class _OutOfMemory(GFEError, MemoryError):
    """Whoever catches either kind of error catches this one."""


@contextmanager
def memory(what: str) -> Iterator[None]:
    """A call within the limits can still be too large for the machine."""
    try:
        yield
    except _OutOfMemory:
        raise
    except MemoryError as error:
        raise _OutOfMemory(
            f"{what} needed more memory than is free. Each design column takes 8 bytes a row, in "
            "several copies: absorb a variable with many levels after the |, or use fewer terms, "
            "group slopes, rows or n_jobs."
        ) from error


def within_memory(what: str) -> Callable[[Callable[Given, Result]], Callable[Given, Result]]:
    """`memory` as a decorator. contextlib's own would make warnings point at its code."""

    def decorate(function: Callable[Given, Result]) -> Callable[Given, Result]:
        @wraps(function)
        def guarded(*args: Given.args, **kwargs: Given.kwargs) -> Result:
            with memory(what):
                return function(*args, **kwargs)

        return guarded

    return decorate
