"""A measure's values in the shape that users get: one dimension more where there is a `by`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import pandas as pd

from gfe_formula.poverty.measures.definitions.stretch import Stretch


def _labels(stretch: Stretch) -> pd.Index | None:
    return None if stretch.split[0].is_everyone else stretch.split[0].labels.copy()


def number(stretch: Stretch, values: pd.DataFrame, name: str) -> float | pd.Series:
    if (labels := _labels(stretch)) is None:
        return float(values.to_numpy().item())
    return pd.Series(values.to_numpy()[0], labels, name=name)


def series(stretch: Stretch, values: pd.DataFrame, name: str | None) -> pd.Series | pd.DataFrame:
    """With categories, a column for each."""
    if (labels := _labels(stretch)) is None:
        return pd.Series(values.to_numpy()[:, 0], values.index.copy(), name=name)
    return pd.DataFrame(values.to_numpy(), values.index.copy(), labels)


def record(stretch: Stretch, values: Mapping[str, pd.DataFrame]) -> pd.Series | pd.DataFrame:
    """Several numbers under their names."""
    return series(stretch, pd.concat(values.values()).set_axis(list(values)), None)


def table(stretch: Stretch, values: Mapping[Any, pd.DataFrame]) -> pd.DataFrame:
    """With categories, a block of rows for each."""
    blocks = [
        pd.DataFrame({name: each[k] for name, each in values.items()})
        for k in range(len(stretch.split[0].labels))
    ]
    if (labels := _labels(stretch)) is None:
        return blocks[0].set_axis(blocks[0].index.copy())
    return pd.concat(blocks, keys=labels, names=[labels.name])
