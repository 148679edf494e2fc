"""Group numbers: their names, a user's own grouping, and matching across fits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gfe_formula.data.labels import encode, locate
from gfe_formula.errors import GFEError, examples

_FOUR = ("Top", "Upper-mid", "Lower-mid", "Bottom")


def group_names(n_groups: int) -> list[str]:
    return list(_FOUR) if n_groups == 4 else [f"Group {g + 1}" for g in range(n_groups)]


def group_index(n_groups: int) -> pd.Index:
    return pd.RangeIndex(1, n_groups + 1, name="group")


def check_start(start: Any) -> pd.Series:
    """A private copy of a `start=` argument."""
    start = pd.Series(start) if isinstance(start, dict) else start
    if not isinstance(start, pd.Series) or not start.index.is_unique:
        raise GFEError(
            "start must be a Series with one group for each unit, indexed by the unit's id, as "
            "Fit.membership() returns."
        )
    return start.copy()


def read_start(start: pd.Series, units: pd.Index) -> np.ndarray:
    """Each unit's starting group, numbered by first appearance so that labels do not matter."""
    codes = np.append(encode(start)[0], -1)[locate(start.index, pd.Series(units))]
    if (lacking := units[codes < 0]).size:
        raise GFEError(
            f"start gives no group for {lacking.size:,} of the {len(units):,} units, such as "
            f"{examples(lacking, 3)}. Index it by the values of {units.name!r}."
        )
    return pd.factorize(codes)[0].astype(np.int32)


def matched_names(first: pd.Series, other: pd.Series) -> list[str]:
    """For each group of `other`, the name of the group of `first` that shares its units."""
    names = group_names(int(first.max()))
    shared = np.zeros((int(other.max()), len(names)))
    own, theirs = other.align(first, join="inner")
    np.add.at(shared, (own.to_numpy(int) - 1, theirs.to_numpy(int) - 1), 1)
    # Rank decides where the two samples share no units.
    shared -= 1e-6 * np.subtract.outer(np.arange(len(shared)), np.arange(len(names))) ** 2
    matches = dict(zip(*linear_sum_assignment(shared, maximize=True), strict=True))
    return [names[matches[g]] if g in matches else f"Unmatched {g + 1}" for g in range(len(shared))]
