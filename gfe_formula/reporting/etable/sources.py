"""From fitted models to `Estimates`. All reliance on pyfixest's private names is here."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd

from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.reporting.etable.column import Estimates
from gfe_formula.reporting.table.cells import Cell, Phrase, as_cell

_COLUMNS = {"Estimate": "estimate", "Std. Error": "se", "t value": "t", "Pr(>|t|)": "p"}
_ESTIMATORS = {
    "fepois": "Poisson",
    "feglm-logit": "Logit",
    "feglm-probit": "Probit",
    "feglm-gaussian": "Gaussian GLM",
}


def collect(models: Any) -> tuple[list[Estimates], list[Cell]]:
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


def _is_pyfixest(model: Any, name: str) -> bool:
    """By name, so that a table of our own fits does not wait for pyfixest to load."""
    return any(
        base.__name__ == name and base.__module__.startswith("pyfixest")
        for base in type(model).__mro__
    )


def _flatten(model: Any) -> list[Estimates]:
    if not isinstance(model, type) and callable(getattr(model, "_estimates", None)):
        return [model._estimates()]
    if _is_pyfixest(model, "FixestMulti"):
        return _flatten(model.to_list())
    if _is_pyfixest(model, "Feols"):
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


def _variance(model: Any) -> str:
    kind = model._vcov_type_detail
    if model._vcov_type == "CRV":
        return "by " + " and ".join(model._clustervar) + ("" if kind == "CRV1" else f" ({kind})")
    if model._vcov_type == "hetero":
        return "robust" if kind in ("hetero", "HC1") else f"robust ({kind})"
    return {"NW": "Newey-West", "DK": "Driscoll-Kraay"}.get(kind, str(kind))


def _estimator(model: Any) -> str | None:
    if model._method.startswith("quantreg"):
        return f"Quantile {model._quantile:g}"
    if model._method == "feols":
        return "IV" if model._is_iv else None
    return _ESTIMATORS.get(model._method, str(model._method))


def _sample(model: Any) -> str | None:
    column = getattr(model, "_sample_split_var", None)
    if column is None:
        return None
    value = model._sample_split_value
    # pyfixest marks the full sample with an object of its own.
    is_full = type(value).__module__.startswith("pyfixest")
    return "All" if is_full else f"{column} = {value}"


def _from_pyfixest(model: Any) -> Estimates:
    has_terms = len(model._coefnames) > 0
    tidy = model.tidy() if has_terms else pd.DataFrame(columns=list(_COLUMNS), dtype=float)
    data = getattr(model, "_data", None)  # absent after lean=True or store_data=False
    columns = [name for name in getattr(data, "columns", ()) if isinstance(name, str)]
    estimates = Estimates(
        outcome=model._depvar,
        coefficients=tidy.rename(columns=_COLUMNS)[list(_COLUMNS.values())],
        df=_degrees_of_freedom(model),
        effects=tuple(name.strip() for name in (model._fixef or "").split("+") if name.strip()),
        stats={"nobs": model._N, "r2": getattr(model, "_r2", math.nan)},
        vcov=_variance(model),
        labels=getattr(data, "attrs", {}).get("variable_labels") or {},
        variables=tuple(name for name in columns if name in model._fml),
        estimator=_estimator(model),
        sample=_sample(model),
        caret_is_power=False,
    )
    _warn_of_carets([model._depvar, *tidy.index])
    return estimates


def _degrees_of_freedom(model: Any) -> float:
    # Poisson and logit fits carry degrees of freedom too, yet their intervals are normal.
    return math.inf if model._method in _ESTIMATORS else float(getattr(model, "_df_t", math.inf))


def _warn_of_carets(names: list[str]) -> None:
    if found := [name for name in names if name.startswith("I(") and " ^ " in name]:
        warn(
            f"pyfixest computed {examples(found)} as an exclusive or, not as a power, so the table "
            "shows it under that name. For a power, fit it again with ** in place of ^."
        )
