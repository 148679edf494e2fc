"""The clusters and strata of a survey's design, by row and by unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gfe_formula.data import labels
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError


@dataclass(frozen=True)
class UnitClusters:
    """A bootstrap draws whole units, so each counts in the cluster of its first wave."""

    name: str
    codes: np.ndarray  # of each unit
    movers: int  # the units that are in another cluster later on

    @property
    def count(self) -> int:
        return int(self.codes.max()) + 1

    def caution(self) -> str | None:
        if not self.movers:
            return None
        return (
            f"{self.name!r} changes within {self.movers:,} of the {len(self.codes):,} units. Each "
            "is counted where it was in its first wave, which misses any correlation with the "
            "units that it joins. To choose otherwise, give a column that is constant within units."
        )


def _codes(sample: Sample, name: str, role: str) -> np.ndarray:
    """A code for each row of the panel; -1 where any of the columns is missing."""
    codes = np.zeros(sample.panel.n_rows, dtype=np.int64)
    for column in labels.crossed_columns(sample.data, name, role):
        own, levels = labels.encode(column.iloc[sample.rows])
        missing = (codes < 0) | (own < 0)
        codes = np.where(missing, -1, pd.factorize(codes * len(levels) + own)[0])
    return codes


def row_clusters(sample: Sample, name: str) -> np.ndarray:
    """A code for each row of the panel, numbered by first appearance."""
    codes = _codes(sample, name, "cluster")
    if missing := np.count_nonzero(codes < 0):
        raise GFEError(
            f"{name!r} is missing in {missing:,} of the fit's rows. Fill it in, or drop those "
            "rows and fit again."
        )
    return pd.factorize(codes)[0]


def unit_clusters(sample: Sample, name: str | None, role: str = "cluster") -> UnitClusters:
    """Without a `name`, each unit is a cluster of its own."""
    panel = sample.panel
    if name is None:
        return UnitClusters(sample.specification.id, np.arange(panel.n_units), 0)
    codes = _codes(sample, name, role)
    first = codes[panel.starts[:-1]]
    if missing := np.count_nonzero(first < 0):
        raise GFEError(
            f"{role}={name!r} is missing for {missing:,} units in their first wave. Fill it in, or "
            "drop those units and fit again."
        )
    moved = (codes >= 0) & (codes != first[panel.unit])
    return UnitClusters(name, pd.factorize(first)[0], len(np.unique(panel.unit[moved])))
