"""What an expression can evaluate to, and its conversion to numbers and logical values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import value_labels
from gfe_formula.data.labels import is_number, to_floats
from gfe_formula.errors import GFEError, examples

NAMED = "named_terms"  # in a frame's attrs: its columns bear the names of their coefficients


@dataclass(frozen=True)
class Choice:
    """For one variable of `i()`: the levels without a dummy, or the only ones with one."""

    values: pd.Series
    ref: Any = None
    keep: Any = None


@dataclass(frozen=True)
class Factor:
    """A variable declared categorical, and how to code it.

    `indicator` marks fixest's `i()`, whose dummies may multiply `times`.
    """

    values: pd.Series
    base: Any = None
    contrasts: Any = None
    indicator: bool = False
    times: pd.Series | None = None
    choices: tuple[Choice, ...] = ()


def bare(value: Any) -> Any:
    """The values behind a `Factor`; anything else as it is."""
    return value.values if isinstance(value, Factor) else value


def as_number(value: Any) -> Any:
    """Doubles, so that arithmetic can neither overflow nor act on bits."""
    value = bare(value)
    if not isinstance(value, pd.Series):
        return np.asarray(value, dtype=np.float64)[()]
    if value.dtype.kind == "M":
        return (value.dt.tz_localize(None) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
    if value.dtype.kind == "m":
        return value / pd.Timedelta(days=1)
    if (codes := value_labels.numbers_behind(value)) is not None:
        value_labels.warn_of_counting(codes, value, as_amounts=True)
        return codes
    if not is_number(value):
        known = value.dropna().astype(object).drop_duplicates()
        words = known[pd.to_numeric(known, errors="coerce").isna()]
        raise GFEError(
            f"{value.name!r} must hold numbers, but it holds text or categories: "
            f"{examples(words if len(words) else known)}. Convert it to numbers first"
            + spelling.either(
                "; read_data(missing=[...]) turns stray words into missing values.", "."
            )
        )
    return pd.Series(to_floats(value), name=value.name, copy=False)


def as_logical(value: Any) -> Any:
    """True, False or missing, so that `&` and `|` follow three-valued logic."""
    number = as_number(value)
    if isinstance(number, pd.Series):
        return (number != 0).astype("boolean").mask(number.isna())
    return pd.NA if np.isnan(number) else np.bool_(number)
