"""The functions that a formula can call, with R's treatment of missing and logical values."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.compat import formulaic
from gfe_formula.data import limits
from gfe_formula.data.labels import encode, is_number, to_floats
from gfe_formula.errors import GFEError, examples


@dataclass(frozen=True)
class Factor:
    """A variable declared categorical, and how to code it.

    `indicator` marks fixest's `i()`, whose dummies may multiply `times`.
    """

    values: pd.Series
    base: Any = None
    contrasts: Any = None
    indicator: bool = False
    times: pd.Series | None = None


def bare(value: Any) -> Any:
    """The values behind a `Factor`; anything else as it is."""
    return value.values if isinstance(value, Factor) else value


def as_number(value: Any) -> Any:
    """Doubles, so that arithmetic can neither overflow nor act on bits."""
    value = bare(value)
    if not isinstance(value, pd.Series):
        return np.asarray(value, dtype=np.float64)[()]
    if value.dtype.kind == "M":
        return (value.dt.tz_localize(None) - pd.Timestamp("1970-01-01")) / pd.Timedelta(days=1)
    if value.dtype.kind == "m":
        return value / pd.Timedelta(days=1)
    if not is_number(value):
        known = value.dropna().astype(object).drop_duplicates()
        words = known[pd.to_numeric(known, errors="coerce").isna()]
        raise GFEError(
            f"{value.name!r} must hold numbers, but it holds text or categories: "
            f"{examples(words if len(words) else known)}. Convert it to numbers first; "
            "read_data(missing=[...]) turns stray words into missing values."
        )
    return pd.Series(to_floats(value), name=value.name, copy=False)


def as_logical(value: Any) -> Any:
    """True, False or missing, so that `&` and `|` follow three-valued logic."""
    number = as_number(value)
    if isinstance(number, pd.Series):
        return (number != 0).astype("boolean").mask(number.isna())
    return pd.NA if np.isnan(number) else np.bool_(number)


def is_in(values: Any, options: Any) -> pd.Series:
    """R's `%in%`, which is false where the value is missing."""
    return bare(values).isin(options if pd.api.types.is_list_like(options) else [options])


def _ifelse(test: Any, yes: Any, no: Any) -> pd.Series:
    test, yes, no = as_logical(test), bare(yes), bare(no)
    branches = [pd.Series(branch, index=test.index).astype(object) for branch in (yes, no)]
    chosen = branches[0].where(test.fillna(False).to_numpy(bool), branches[1])
    return chosen.mask(test.isna()).infer_objects()


def _factor(values: Any, levels: Any = None, labels: Any = None) -> Factor:
    values = bare(values)
    if levels is None and labels is None:
        return Factor(values)
    levels = encode(values)[1] if levels is None else pd.Index(levels)
    codes = levels.get_indexer(values)
    coded = pd.Categorical.from_codes(codes, levels if labels is None else labels)
    return Factor(pd.Series(coded, name=values.name))


def _contrast(values: Any, contrasts: Any = None, *, levels: Any = None) -> Factor:
    return Factor(_factor(values, levels).values, *formulaic.read_contrasts(contrasts))


def _indicator(values: Any, var: Any = None, ref: Any = None) -> Factor:
    if var is not None and np.ndim(bare(var)) == 0:
        var, ref = None, var
    times = None if var is None else as_number(var)
    return Factor(bare(values), base=ref, indicator=True, times=times)


def _as_numeric(value: Any) -> Any:
    value = bare(value)
    if isinstance(value, pd.Series) and not is_number(value) and value.dtype.kind not in "mM":
        if isinstance(value.dtype, pd.CategoricalDtype):
            raise GFEError(
                f"as.numeric({value.name}) could mean the categories' ranks or their labels. "
                "Build the numeric column beforehand."
            )
        value = pd.to_numeric(value, errors="coerce")
    return as_number(value)


def _log(value: Any, base: Any = np.e) -> Any:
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
    "i": _indicator,
    "log": _log,
    "round": lambda value, digits=0: np.round(as_number(value), int(digits)),
    "pmin": _elementwise(np.minimum),
    "pmax": _elementwise(np.maximum),
    "ifelse": _ifelse,
    "is.na": lambda value: pd.isna(bare(value)),
    "as.numeric": _as_numeric,
    "as.integer": lambda value: np.trunc(_as_numeric(value)),
    "c": lambda *values: list(values),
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
