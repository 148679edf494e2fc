"""Replicate weights, as the factors by which each replicate multiplies a row's weight."""

from __future__ import annotations

from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.data.labels import column, is_number, nearest_column, to_floats
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError

_MOST_RANKED = 500  # replicates; beyond that, a degree of freedom more or less changes nothing
_RANKED_ROWS = 50_000


@dataclass(frozen=True)
class ReplicateWeights:
    """The variance of an estimate θ is Σ_r c_r·(θ_r − θ)².

    The columns are the data's own arrays, so that many replicates cost no second copy.
    """

    columns: tuple[np.ndarray, ...]
    weights: np.ndarray  # the full sample's, by row of the data; zero where blank
    factors: np.ndarray  # c
    mse: bool  # if not, θ is replaced by the replicates' mean
    rows: np.ndarray  # those of the data for which multipliers are wanted

    @classmethod
    def of(cls, data: pd.DataFrame, design: SurveyDesign) -> ReplicateWeights:
        weights = np.nan_to_num(read_weights(data, design.weights), posinf=0.0)
        columns = tuple(_read(data, name, weights) for name in _names(data, design))
        ratio = np.mean([each[weights > 0].sum() for each in columns]) / weights.sum()
        if not 0.5 < ratio < 2:
            raise GFEError(
                f"The replicate weights {design.replicates!r:.60} add up to {ratio:.3g} times "
                f"{design.weights!r}, but should be about as large. If they are multipliers, "
                "multiply each by the weights. Otherwise name the weights that they replicate."
            )
        return cls(
            columns, weights, _factors(design, len(columns)), design.mse, np.arange(len(data))
        )

    def __len__(self) -> int:
        return len(self.columns)

    def take(self, rows: np.ndarray) -> ReplicateWeights:
        return replace(self, rows=self.rows[rows])

    def multipliers(self, number: int) -> np.ndarray:
        weights = self.weights[self.rows]
        own = self.columns[number][self.rows]
        return np.divide(own, weights, out=np.ones(len(weights)), where=weights > 0)

    def deviations(self, replicated: np.ndarray, estimate: np.ndarray) -> np.ndarray:
        """From each replicate's values, those whose squares add up to the variance."""
        centre = (
            estimate if self.mse else np.ma.masked_invalid(replicated).mean(axis=0).filled(np.nan)
        )
        return ((replicated - centre).T * np.sqrt(self.factors)).T

    @cached_property
    def df(self) -> int:
        """The rank of the weights less one, as in R's survey package."""
        if len(self) > _MOST_RANKED:
            return len(self) - 1
        part = self.take(np.arange(0, len(self.rows), 1 + len(self.rows) // _RANKED_ROWS))
        matrix = np.array([part.multipliers(number) for number in range(len(self))])
        sizes = np.linalg.eigvalsh(matrix @ matrix.T)
        return max(int(np.count_nonzero(sizes > 1e-10 * sizes[-1])) - 1, 1)


def _names(data: pd.DataFrame, design: SurveyDesign) -> list[str]:
    if isinstance(given := design.replicates, str):
        others = (design.weights, design.panel_weights)
        names = [n for n in data.columns if fnmatchcase(str(n), given) and n not in others]
        if not names:
            raise GFEError(
                f"replicates={given!r} matches no column. Write * for the part that differs, as in "
                f'"repwt*".{nearest_column(given.strip("*"), data)}'
            )
    else:
        names = list(given or ())
    if len(set(names)) < max(len(names), 2):
        raise GFEError(
            f"replicates={given!r:.60} must give two or more different columns. Write * for the "
            'part that differs, as in "repwt*".'
        )
    return names


def _read(data: pd.DataFrame, name: str, weights: np.ndarray) -> np.ndarray:
    values = column(data, name, "replicates")
    if not is_number(values):
        raise GFEError(
            f"The replicate weight {name!r} is not numeric. Convert it, or leave it out."
        )
    is_plain = isinstance(values.dtype, np.dtype)
    array = values.to_numpy() if is_plain else to_floats(values)
    for fault, is_bad in (("blank", ~np.isfinite(array)), ("negative", array < 0)):
        if count := np.count_nonzero(is_bad & (weights > 0)):
            raise GFEError(
                f"The replicate weight {name!r} is {fault} in {count:,} rows that have a weight. "
                "Correct those rows; a row that a replicate leaves out has a weight of 0 in it."
            )
    return array


def _factors(design: SurveyDesign, count: int) -> np.ndarray:
    if isinstance(design.factors, tuple) and len(design.factors) != count:
        raise GFEError(
            f"factors has {len(design.factors)} values, but there are {count} replicate weights. "
            "Give one for each, or a single number."
        )
    by_kind = {
        "bootstrap": 1 / count,
        "brr": 1 / count,
        "fay": 1 / (count * (1 - (design.rho or 0)) ** 2),
        "jk1": (count - 1) / count,
        "sdr": 4 / count,
    }
    return np.broadcast_to(np.asarray(by_kind.get(str(design.kind), design.factors), float), count)
