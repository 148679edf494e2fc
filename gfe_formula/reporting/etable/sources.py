"""From fitted models to `ModelColumn`."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from gfe_formula.compat.pyfixest import Internals, internals, is_a
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.reporting.etable.column import ModelColumn
from gfe_formula.reporting.table.cells import Cell, Phrase, as_cell

_COLUMNS = {"Estimate": "estimate", "Std. Error": "se", "t value": "t", "Pr(>|t|)": "p"}
_ESTIMATORS = {
    "fepois": "Poisson",
    "feglm-logit": "Logit",
    "feglm-probit": "Probit",
    "feglm-gaussian": "Gaussian GLM",
}


def collect(models: Any) -> tuple[list[ModelColumn], list[Cell]]:
    """The models and the names of their columns."""
    if not isinstance(models, Mapping):
        found = _flatten(models)
        names: list[Cell] = [f"({number})" for number in range(1, len(found) + 1)]
    else:
        found, names = [], []
        for name, model in models.items():
            some = _flatten(model)
            found += some
            numbered = [Phrase((as_cell(name), f" ({i})")) for i in range(1, len(some) + 1)]
            names += [as_cell(name)] if len(some) == 1 else numbered
    if not found:
        raise GFEError("models is empty. Pass a fit or a list of fits.")
    return found, names


def _flatten(model: Any) -> list[ModelColumn]:
    if not isinstance(model, type) and callable(getattr(model, "__gfe_column__", None)):
        return [model.__gfe_column__()]
    if is_a(model, "FixestMulti"):
        return _flatten(model.to_list())
    if is_a(model, "Feols"):
        return [_from_pyfixest(model)]
    if isinstance(model, Iterable) and not isinstance(
        model, str | bytes | Mapping | set | pd.DataFrame
    ):
        return [estimates for item in model for estimates in _flatten(item)]
    cure = (
        "For a DataFrame, use Table.from_frame(frame)."
        if isinstance(model, pd.DataFrame)
        else "Fit a model to data first; from a choice of groups, take its .fit."
    )
    raise GFEError(
        "models must be fits from gfe or pyfixest, alone or in a list or dict, "
        f"but got a {type(model).__name__}. {cure}"
    )


def _variance(model: Internals) -> str:
    kind = model.vcov_kind
    if model.clusters:
        return "by " + " and ".join(model.clusters) + ("" if kind == "CRV1" else f" ({kind})")
    if model.vcov_family == "hetero":
        return "robust" if kind in ("hetero", "HC1") else f"robust ({kind})"
    return {"NW": "Newey-West", "DK": "Driscoll-Kraay"}.get(kind, str(kind))


def _estimator(model: Internals) -> str | None:
    if model.method.startswith("quantreg"):
        return f"Quantile {model.quantile:g}"
    if model.method == "feols":
        return "IV" if model.is_iv else None
    return _ESTIMATORS.get(model.method, str(model.method))


def _sample(model: Internals) -> str | None:
    if model.split_column is None:
        return None
    return "All" if model.split_value is None else f"{model.split_column} = {model.split_value}"


def _from_pyfixest(fitted: Any) -> ModelColumn:
    model = internals(fitted)
    tidy = fitted.tidy() if model.has_terms else pd.DataFrame(columns=list(_COLUMNS), dtype=float)
    data = pd.DataFrame() if model.data is None else model.data
    _warn_of_carets([model.outcome, *tidy.index])
    return ModelColumn(
        outcome=model.outcome,
        coefficients=tidy.rename(columns=_COLUMNS)[list(_COLUMNS.values())],
        # Poisson and logit fits carry degrees of freedom too, yet their intervals are normal.
        df=math.inf if model.method in _ESTIMATORS else model.df,
        effects=model.effects,
        stats={"nobs": model.nobs, "r2": model.r2},
        vcov=_variance(model),
        labels=data.attrs.get("variable_labels") or {},
        variables=tuple(name for name in data if isinstance(name, str) and name in model.formula),
        estimator=_estimator(model),
        sample=_sample(model),
        caret_is_power=False,
    )


def _warn_of_carets(names: list[str]) -> None:
    if found := [name for name in names if name.startswith("I(") and " ^ " in name]:
        warn(
            f"pyfixest computed {examples(found)} as an exclusive or, not as a power, so the table "
            "shows it under that name. For a power, fit it again with ** in place of ^."
        )
