"""Rows to predict, in the codes of the panel that a model was fitted on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gfe_formula.data.panel import Panel


@dataclass(frozen=True)
class Rows:
    """Other data in a sample's codes: -1 or NaN for what is missing or new to the sample."""

    unit: np.ndarray
    period: np.ndarray
    x: np.ndarray
    levels: tuple[np.ndarray, ...]
    new: dict[str, list[object]]  # labels that the sample lacks, by column
    cautions: tuple[str, ...] = ()  # for whoever passed these rows

    @classmethod
    def of(cls, panel: Panel) -> Rows:
        return cls(panel.unit, panel.period, panel.x, panel.effects, {})

    def take(self, rows: np.ndarray) -> Rows:
        levels = tuple(codes[rows] for codes in self.levels)
        return Rows(self.unit[rows], self.period[rows], self.x[rows], levels, self.new)

    def offset(self, slopes: np.ndarray, effects: Sequence[np.ndarray | None]) -> np.ndarray:
        """Covariates and effects. `slopes` is one vector or one per row; None skips an effect."""
        with np.errstate(invalid="ignore"):
            total = (self.x * slopes).sum(axis=1) if slopes.ndim == 2 else self.x @ slopes
        total[~np.isfinite(self.x).all(axis=1)] = np.nan
        for codes, values in zip(self.levels, effects, strict=True):
            if values is not None:
                total += np.append(values, np.nan)[codes]
        return total
