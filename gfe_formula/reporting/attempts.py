"""Parts of a long piece of work that may fail without costing the user the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeVar

from gfe_formula.errors import GFEError, warn

T = TypeVar("T")


def attempt(what: str, compute: Callable[[], T]) -> T | str:
    """The result, or why there is none. A fault of our own is also warned of."""
    try:
        return compute()
    except GFEError as error:
        return str(error)
    except MemoryError:
        reason = "It ran out of memory. Use fewer rows, groups or covariates."
    except Warning:  # the user has asked for warnings to be errors
        raise
    except Exception as error:
        reason = f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."
    warn(f"The report leaves out {what}. {reason}")
    return reason
