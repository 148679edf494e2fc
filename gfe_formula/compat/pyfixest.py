"""pyfixest's absorption, and the private names behind its fitted models."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd


def demean(column: np.ndarray, codes: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, bool]:
    """One column's residuals from the effects, and whether they converged.

    Several columns at once would go to a pool of threads, which a forked process inherits
    without the threads, and then waits for forever.
    """
    from pyfixest import core  # only here, so that bad input is refused without the wait

    residuals, converged = core.demean(column[:, None], codes, weights, 1e-12, 100_000)
    return residuals[:, 0], converged


def is_a(model: Any, name: str) -> bool:
    """By name, so that a table of our own fits does not wait for pyfixest to load."""
    return any(
        base.__name__ == name and base.__module__.startswith("pyfixest")
        for base in type(model).__mro__
    )


@dataclass(frozen=True)
class Internals:
    """What a table needs of a fitted model besides `tidy()`."""

    formula: str
    outcome: str
    has_terms: bool
    effects: tuple[str, ...]
    method: str
    is_iv: bool
    quantile: float | None
    vcov_family: str
    vcov_kind: str
    clusters: tuple[str, ...]
    df: float
    nobs: int
    r2: float
    data: pd.DataFrame | None  # absent after lean=True or store_data=False
    split_column: str | None
    split_value: Any  # None for the full sample


def internals(model: Any) -> Internals:
    split_column = getattr(model, "_sample_split_var", None)
    split_value = None if split_column is None else model._sample_split_value
    return Internals(
        formula=model._fml,
        outcome=model._depvar,
        has_terms=len(model._coefnames) > 0,
        effects=tuple(name.strip() for name in (model._fixef or "").split("+") if name.strip()),
        method=model._method,
        is_iv=model._is_iv,
        quantile=getattr(model, "_quantile", None),
        vcov_family=model._vcov_type,
        vcov_kind=model._vcov_type_detail,
        clusters=tuple(model._clustervar) if model._vcov_type == "CRV" else (),
        df=float(getattr(model, "_df_t", math.inf)),
        nobs=model._N,
        r2=getattr(model, "_r2", math.nan),
        data=getattr(model, "_data", None),
        split_column=split_column,
        # pyfixest marks the full sample with an object of its own.
        split_value=None if type(split_value).__module__.startswith("pyfixest") else split_value,
    )
