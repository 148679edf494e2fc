"""The package's error and warning, and the helpers that word and raise them."""

from __future__ import annotations

import difflib
import numbers
import os
import sys
import warnings
from collections.abc import Collection, Iterable
from itertools import islice
from types import FrameType
from typing import Any

from gfe_formula import spelling

_PACKAGE = os.path.dirname(__file__) + os.sep


class GFEError(ValueError):
    """Input that the package cannot use. The message names the cause and the cure.

    Examples
    --------
    >>> from gfe_formula import GFEError, gfe
    >>> try:
    ...     gfe("y ~ x", groups=0, id="hh", time="year")
    ... except GFEError as error:
    ...     print(error)
    groups must be a whole number of at least 1, but got 0.
    """


class GFEWarning(UserWarning):
    """Something that affects how a result should be read.

    Examples
    --------
    >>> import warnings
    >>> from gfe_formula import GFEWarning
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", GFEWarning)
    """


class ExtrapolationWarning(GFEWarning):
    """A figure spans more time than the survey follows its units for."""


def warn(message: str, kind: type[GFEWarning] = GFEWarning) -> None:
    """Issue a `GFEWarning` that points at the first line outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_code.co_filename.startswith(_PACKAGE):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, kind, stacklevel=level)


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence naming the nearest known name, with a leading space, or nothing."""
    folded = {str(option).casefold(): option for option in known}
    near = difflib.get_close_matches(str(name).casefold(), folded, n=1)
    return f" Did you mean {folded[near[0]]!r}?" if near else ""


def examples(values: Iterable[Any], most: int = 5) -> str:
    """The first few values, for a message."""
    head = list(islice(values, most + 1))
    shown = [repr(str(value)) if isinstance(value, str) else str(value) for value in head[:most]]
    return ", ".join(shown) + (", ..." if len(head) > most else "")


def one_of(name: str, value: Any, options: Collection[str]) -> str:
    """Check that an argument is one of a few words."""
    if not isinstance(value, str) or value not in options:
        raise GFEError(
            f"{name} must be one of {examples(options, len(options))}, but got {value!r}."
            + suggest(value, options)
        )
    return value


def whole_number(name: str, value: Any, least: int = 1) -> int:
    """Check a count. Whole floats pass, because R sends 4 as 4.0."""
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (real and float(value).is_integer() and value >= least):
        raise GFEError(f"{name} must be a whole number of at least {least}, but got {value!r}.")
    return int(value)


def true_or_false(name: str, value: Any) -> bool:
    """Check a switch. NumPy's booleans pass, and are known by name to spare importing it."""
    if type(value).__name__ not in ("bool", "bool_"):
        options = spelling.either("True or False", "TRUE or FALSE")
        raise GFEError(f"{name} must be {options}, but got {value!r}.")
    return bool(value)


def fraction(name: str, value: Any) -> float:
    """Check a confidence level or other share."""
    if not isinstance(value, numbers.Real) or not 0 < float(value) < 1:
        raise GFEError(f"{name} must be a number between 0 and 1, but got {value!r}.")
    return float(value)
