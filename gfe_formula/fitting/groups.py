"""Group numbers: their names, a user's own grouping, and matching across fits."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from gfe_formula.data.labels import combine, encode, locate_combined
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples
from gfe_formula.fitting.estimate import Grouped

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
    return start[start.index.to_frame().notna().all(axis=1).to_numpy()].copy()


def read_start(start: pd.Series, sample: Sample) -> np.ndarray:
    """Each unit's starting group, numbered by first appearance so that labels do not matter."""
    keys = sample.specification.keys
    units, own = keys.unit_index(sample.units, sample.data), start.index
    if own.nlevels != units.nlevels:
        rows = np.full(len(units), -1)
    else:
        own = (
            own.reorder_levels(units.names)
            if own.nlevels > 1 and set(own.names) == set(units.names)
            else own
        )
        places, known = combine([values for _, values in own.to_frame(index=False).items()])
        parts = [values for _, values in units.to_frame(index=False).items()]
        rows = np.append(np.argsort(places), -1)[locate_combined(known, parts)]
    codes = np.append(encode(start)[0], -1)[rows]
    if (lacking := units[codes < 0]).size:
        raise GFEError(
            f"start gives no group for {lacking.size:,} of the {len(units):,} units, such as "
            f"{examples(lacking, 3)}. Index it by the values of {examples(units.names)}."
        )
    return pd.factorize(codes)[0].astype(np.int32)


def matched_names(fitted: Grouped, another: Grouped) -> list[str]:
    """For each group of `another` fit, the name of the first fit's that shares its units."""
    first, other = fitted.membership(), another.membership()
    names = group_names(fitted.solution.n_groups)
    shared = np.zeros((another.solution.n_groups, len(names)))
    if other.index.nlevels != first.index.nlevels:
        first, other = first.iloc[:0], other.iloc[:0].set_axis(first.index[:0])
    own, theirs = other.set_axis(other.index.set_names(first.index.names)).align(
        first, join="inner"
    )
    np.add.at(shared, (own.to_numpy(int) - 1, theirs.to_numpy(int) - 1), 1)
    # Rank decides where the two samples share no units.
    shared -= 1e-6 * np.subtract.outer(np.arange(len(shared)), np.arange(len(names))) ** 2
    matches = dict(zip(*linear_sum_assignment(shared, maximize=True), strict=True))
    return [names[matches[g]] if g in matches else f"Unmatched {g + 1}" for g in range(len(shared))]
