"""The functions that a formula can call, with R's treatment of missing and logical values."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.compat import formulaic
from gfe_formula.data import limits
from gfe_formula.data.formula.indicators import indicator
from gfe_formula.data.formula.values import Factor, as_logical, as_number, bare
from gfe_formula.data.labels import encode, is_number, is_text, locate
from gfe_formula.data.value_labels import numbers_behind
from gfe_formula.errors import GFEError


def codes_if_labelled(value: Any) -> Any:
    is_labelled = isinstance(value, pd.Series) and numbers_behind(value) is not None
    return as_number(value) if is_labelled else value


def _concatenate(*values: Any) -> list[Any]:
    return [each for value in values for each in (value if isinstance(value, list) else [value])]


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    test, yes, no = as_logical(test), bare(yes), bare(no)
    if is_text(yes) != is_text(no) and not any(pd.isna(each) is True for each in (yes, no)):
        yes, no = codes_if_labelled(yes), codes_if_labelled(no)
    branches = [pd.Series(branch, index=test.index).astype(object) for branch in (yes, no)]
    chosen = branches[0].where(test.fillna(False).to_numpy(bool), branches[1])
    return chosen.mask(test.isna()).infer_objects()


def _factor(values: Any, levels: Any = None, labels: Any = None) -> Factor:
    values = bare(values)
    if levels is None and labels is None:
        return Factor(values)
    levels = encode(values)[1] if levels is None else pd.Index(levels)
    codes = locate(levels, codes_if_labelled(values) if is_number(levels) else values)
    coded = pd.Categorical.from_codes(codes, levels if labels is None else labels)
    return Factor(pd.Series(coded, name=values.name))


def _contrast(values: Any, contrasts: Any = None, *, levels: Any = None) -> Factor:
    return Factor(_factor(values, levels).values, *formulaic.read_contrasts(contrasts))


def _as_numeric(value: Any) -> Any:
    value = codes_if_labelled(bare(value))
    if isinstance(value, pd.Series) and not is_number(value) and value.dtype.kind not in "mM":
        if isinstance(value.dtype, pd.CategoricalDtype):
            raise GFEError(
                f"as.numeric({value.name}) could mean the categories' ranks or their labels. "
                "Build the numeric column beforehand."
            )
        value = pd.to_numeric(value, errors="coerce")
    return as_number(value)


def _log(value: Any, base: Any = math.e) -> Any:
    return np.log(as_number(value)) / np.log(as_number(base))


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda value: function(as_number(value))


def _elementwise(function: np.ufunc) -> Callable[..., Any]:
    def apply(first: Any, *others: Any) -> Any:
        result = as_number(first)
        for other in others:
            result = function(result, as_number(other))
        return result

    return apply


def _statistic(name: str) -> Callable[..., Any]:
    def apply(values: Any, na_rm: bool = True) -> Any:
        return getattr(as_number(values), name)(skipna=na_rm)

    return apply


def with_state(transform: Any, state: dict[str, Any], *args: Any, **kwargs: Any) -> Any:
    """Run one of formulaic's remembering transforms on the finite rows only."""
    values = as_number(args[0])
    if transform not in (FUNCTIONS["scale"], FUNCTIONS["standardize"]):
        sizes = [kwargs.get("df"), kwargs.get("degree"), *args[1:]]
        width = max((size for size in sizes if isinstance(size, int | float)), default=0)
        cure = "Lower the degree or the degrees of freedom."
        limits.enforce(width, 100, "the columns of one polynomial or spline", cure)
    if transform is FUNCTIONS["bs"]:  # as in R, the end pieces go on beyond the fit's range
        kwargs.setdefault("extrapolation", "extend")
    finite = np.isfinite(values.to_numpy())
    known = values.to_numpy()[finite]
    result = formulaic.run_remembering(transform, state, known, *args[1:], **kwargs)
    filled = np.full((len(values), *np.shape(result)[1:]), np.nan)
    filled[finite] = result
    return filled


def with_same_bins(cut: Any, state: dict[str, Any], values: Any, *args: Any, **kwargs: Any) -> Any:
    """pandas' `cut` or `qcut`. Bins that the fit's rows decided also serve for any other rows."""
    bins = args[0] if args else kwargs.get("bins", 0)
    values = codes_if_labelled(bare(values))
    if (cut is pd.cut and np.ndim(bins)) or not is_number(values):
        return cut(values, *args, **kwargs)
    if not state:
        binned, edges = cut(values, *args, **{**kwargs, "retbins": True})
        state.update(edges=[-np.inf, *edges[1:-1], np.inf], right=kwargs.get("right", True))
        state["kind"] = binned.dtype
        return binned
    codes = pd.cut(as_number(values), state["edges"], right=state["right"], labels=False)
    if not isinstance(state["kind"], pd.CategoricalDtype):
        return codes
    return pd.Categorical.from_codes(codes.fillna(-1).astype(int), dtype=state["kind"])


_UFUNCS = ("exp", "expm1", "exp2", "log2", "log10", "log1p", "sqrt", "abs", "sign", "floor")
_TRIGONOMETRIC = ("sin", "cos", "tan", "sinh", "cosh", "tanh", "arcsinh")
_RENAMED = {"asinh": "arcsinh", "acosh": "arccosh", "atanh": "arctanh", "ceiling": "ceil"}
_STATISTICS = {"mean": "mean", "median": "median", "sd": "std", "min": "min", "max": "max"}

FUNCTIONS: dict[str, Any] = {
    **{name: _numeric(getattr(np, name)) for name in (*_UFUNCS, "ceil", "trunc", *_TRIGONOMETRIC)},
    **{name: _numeric(getattr(np, actual)) for name, actual in _RENAMED.items()},
    **{name: _statistic(method) for name, method in _STATISTICS.items()},
    **formulaic.FUNCTIONS,
    "I": lambda value: value,
    "C": _contrast,
    "factor": _factor,
    "as.factor": _factor,
    "relevel": lambda values, ref: Factor(bare(values), base=ref),
    "i": indicator,
    "log": _log,
    "round": lambda value, digits=0: np.round(as_number(value), int(digits)),
    "pmin": _elementwise(np.minimum),
    "pmax": _elementwise(np.maximum),
    "ifelse": _ifelse,
    "is.na": lambda value: pd.isna(bare(value)),
    "as.numeric": _as_numeric,
    "as.integer": lambda value: np.trunc(_as_numeric(value)),
    "c": _concatenate,
    "np": np,
    "pd": pd,
    "int": int,
    "float": float,
    "str": str,
}

LOGS_AND_ROOTS = tuple(
    function
    for name in ("log", "log2", "log10", "log1p", "sqrt")
    for function in (FUNCTIONS[name], getattr(np, name))
)

CONSTANTS: dict[str, Any] = {
    **dict.fromkeys(("TRUE", "True", "T"), True),
    **dict.fromkeys(("FALSE", "False", "F"), False),
    **dict.fromkeys(("NA", "NaN", "NA_real_", "NA_integer_", "NA_character_"), np.nan),
    **dict.fromkeys(("None", "NULL")),
    "Inf": np.inf,
    "pi": np.pi,
}
