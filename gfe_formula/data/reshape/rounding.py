"""Long ids that one wave stores as floats, which round them, while another has every digit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.labels import encode, is_text, to_floats
from gfe_formula.data.reshape.spellings import digits

# Each kind of float, and the size from which it skips whole numbers.
_FLOATS = ((np.float32, 2**24), (np.float64, 2**53))
_LEAST_SHARE = 0.05  # of values that recur in another wave; amounts meet more seldom, by chance


def restore(waves: dict[Any, pd.Series]) -> tuple[dict[Any, pd.Series], dict[Any, str]]:
    """The waves with each rounded id replaced by the only one that rounds to it, and what was done.

    Readers widen singles before we see them, so a rounded wave is known by its values.
    """
    waves, notes = dict(waves), {}
    for kind, limit in _FLOATS:
        suspects = [wave for wave, values in waves.items() if _fits(values, kind, limit)]
        if not suspects or len(suspects) == len(waves):
            continue
        others = [_whole_numbers(values) for wave, values in waves.items() if wave not in suspects]
        exact = np.unique(np.concatenate(others))
        exact = exact[exact >= limit]
        sources = pd.Series(exact).groupby(exact.astype(kind).astype(np.float64))
        table = sources.agg(["first", "size"])
        is_rounded = (table["size"] > 1) | (
            table["first"] != table.index.astype(np.uint64).astype(np.int64)
        )
        for wave in suspects:
            values = to_floats(waves[wave])
            large = np.unique(values[values >= limit])
            met = table[is_rounded & table.index.isin(large)]
            if len(met) <= _LEAST_SHARE * min(len(large), len(table)):
                continue
            waves[wave] = _replace(waves[wave], met["first"][met["size"] == 1])
            notes[wave] = _describe(met)
    return waves, notes


def _fits(values: pd.Series, kind: Any, limit: int) -> bool:
    if values.dtype.kind != "f":
        return False
    known = to_floats(values.dropna())
    is_in_range = limit <= known.max() < 2**63 and known.min() > -(2**63)
    return bool(is_in_range and (known % 1 == 0).all() and (known.astype(kind) == known).all())


def _whole_numbers(values: pd.Series) -> np.ndarray:
    found = encode(values)[1]
    if is_text(found):
        numbers = [int(text) for text in map(digits, found) if text]
        return np.array([number for number in numbers if number < 2**63], np.int64)
    if found.dtype.kind not in "iuf":
        return np.empty(0, np.int64)
    return found[(found % 1 == 0) & (abs(found) < 2**63)].to_numpy(np.int64)


def _replace(values: pd.Series, exact: pd.Series) -> pd.Series:
    whole = values.astype("Int64")
    positions = exact.index.get_indexer(to_floats(values))
    whole[positions >= 0] = exact.to_numpy()[positions[positions >= 0]]
    return whole if whole.hasnans else whole.astype(np.int64)


def _describe(met: pd.DataFrame) -> str:
    shared = met[met["size"] > 1]
    if len(shared):
        return (
            f"{len(shared):,} values, such as {shared.index[0]:.0f}, could each be several ids of "
            "the other waves, so their links may be false"
        )
    return (
        f"{len(met):,} values were restored, such as {met.index[0]:.0f} to {met['first'].iloc[0]}"
    )
