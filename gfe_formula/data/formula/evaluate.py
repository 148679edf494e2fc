"""Evaluate a formula's expressions on a data frame.

We walk the syntax tree ourselves rather than call `eval`: Python's operators would turn a
comparison with a missing value into False, and a column could not share a function's name.
"""

from __future__ import annotations

import ast
import operator
import re
import sys
from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping
from functools import partial, reduce
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.compat import formulaic
from gfe_formula.data import limits
from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula import functions, habits
from gfe_formula.data.formula.comparisons import compare, is_in, on_codes
from gfe_formula.data.formula.expression import Expression, parse_expression
from gfe_formula.data.formula.functions import CONSTANTS, FUNCTIONS
from gfe_formula.data.formula.indicators import format1_indicator, indicator, named_as_typed
from gfe_formula.data.formula.values import NAMED, Factor, as_logical, as_number, bare
from gfe_formula.data.labels import is_number, is_text, nearest_column, to_floats
from gfe_formula.data.precision import as_decimal
from gfe_formula.data.value_labels import is_quantity, labels_in, labels_of, with_labels
from gfe_formula.errors import GFEError, one_of, suggest

_ARITHMETIC: dict[type, Callable[..., Any]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.FloorDiv: operator.floordiv,
    ast.Mod: operator.mod,
    ast.Pow: operator.pow,
}
SHIFTS = {"l": 1, "lag": 1, "d": 1, "f": -1, "lead": -1}


def _prefixes(name: str) -> list[str]:
    """`a.b.c` may be a column, or an attribute of `a.b` or of `a`."""
    parts = name.split(".")
    return [".".join(parts[:length]) for length in range(len(parts), 0, -1)]


def column_named(name: str, columns: pd.Index) -> str | None:
    return next((prefix for prefix in _prefixes(name) if prefix in columns), None)


def callers_scope(context: Mapping[str, Any] | None) -> Mapping[str, Any]:
    """`context`, or the names visible to whoever called the function that calls this."""
    if context is None:
        frame = sys._getframe(2)
        return ChainMap(dict(frame.f_locals), frame.f_globals)
    if not isinstance(context, Mapping):
        raise GFEError(f"context must be a dict of names, but got {type(context).__name__}.")
    return context


def capture(expressions: Iterable[Expression], scope: Mapping[str, Any]) -> dict[str, Any]:
    """The few names of the caller's scope that the expressions might mean."""
    names = {p for expression in expressions for name in expression.names for p in _prefixes(name)}
    return {name: scope[name] for name in sorted(names) if name in scope}


def columns_used(expressions: Iterable[Expression], columns: pd.Index) -> list[str]:
    """The raw columns that the expressions read, in order of appearance."""
    used = []
    for expression in expressions:
        called = _called(expression.tree)
        for position, name in enumerate(expression.names):
            options = _prefixes(name)
            if f"_{position}" in called:  # in x.clip(), only x can be a column
                options = [] if name in FUNCTIONS else options[1:]
            used += [option for option in options if option in columns][:1]
        quoted = re.findall(r"""\bQ\(\s*(["'])(.*?)\1\s*\)""", expression.text)
        used += [name for _, name in quoted if name in columns]
    return list(dict.fromkeys(used))


def columns_shifted(expressions: Iterable[Expression]) -> set[str]:
    """The names that appear inside a lag, lead or difference."""
    shifted: set[str] = set()
    for expression in expressions:
        for node in ast.walk(expression.tree):
            callee = node.func if isinstance(node, ast.Call) else None
            if isinstance(callee, ast.Name) and expression.name_of(callee) in SHIFTS:
                inner = (n for n in ast.walk(node) if isinstance(n, ast.Name) and n is not callee)
                shifted.update(p for n in inner for p in _prefixes(expression.name_of(n)))
    return shifted


def is_only_lagged(column: str, expressions: Iterable[Expression]) -> bool:
    """Whether a column is read in other periods alone, as `y` is in `l(y)` but not in `d(y)`."""

    def reads(node: ast.AST, expression: Expression) -> bool:
        match node:
            case ast.Call(func=ast.Name() as f) if expression.name_of(f) in SHIFTS.keys() - {"d"}:
                return False
            case ast.Name():
                return column in _prefixes(expression.name_of(node))
            case ast.Constant():  # as in Q("y")
                return node.value == column
        return any(reads(child, expression) for child in ast.iter_child_nodes(node))

    return not any(reads(each.tree, each) for each in expressions)


def _called(tree: ast.expr) -> set[str]:
    calls = (node.func for node in ast.walk(tree) if isinstance(node, ast.Call))
    return {callee.id for callee in calls if isinstance(callee, ast.Name)}


class Evaluator:
    """Turns expressions into one value per row of `data`, on a fresh range index.

    `memory` keeps what the fit's own data decided (means, spline knots), so that new data are
    transformed in the same way. `used` collects the names that were taken from `scope`. With
    `floors`, the log or root of a negative number is minus infinity, which is below any line.
    With `format1`, `%in%` and `i()` keep the meaning that they had for fits stored in that format.
    """

    def __init__(
        self,
        data: pd.DataFrame,
        scope: Mapping[str, Any] | None = None,
        clock: Clock | None = None,
        memory: dict[str, Any] | None = None,
        floors: bool = False,
        format1: bool = False,
    ) -> None:
        self.data, self.scope, self.clock, self.floors = data, scope or {}, clock, floors
        self.format1 = format1
        self.memory = {} if memory is None else memory
        self.used: dict[str, Any] = {}
        self._given: Mapping[Any, Any] = {}

    def __call__(self, expression: Expression) -> pd.Series | pd.DataFrame | Factor:
        try:
            with np.errstate(all="ignore"):
                value = self.part(expression, expression.tree)
            if isinstance(rows := bare(value), pd.Series | pd.DataFrame) and len(rows) == len(
                self.data
            ):
                return value.rename(expression.name) if isinstance(value, pd.Series) else value
        except Exception as error:
            if respelling := habits.about_stata(expression.names, self.data.columns):
                raise GFEError(respelling) from None
            if isinstance(error, GFEError):
                raise
            raise GFEError(
                f"Cannot evaluate {expression.text!r} ({type(error).__name__}: {error}). "
                "Correct it, or build the column beforehand."
            ) from error
        cure = nearest_column(expression.name, self.data) if expression.code == "_0" else ""
        if any(isinstance(each, pd.DataFrame) for each in self.used.values()):
            cure = " It reads a data frame from outside; name the data's own columns instead."
        raise GFEError(
            f"{expression.text!r} is not a column of the data, and does not give one value for "
            f"each of its {len(self.data):,} rows.{cure}"
        )

    def text(self, text: str) -> pd.Series:
        """A column by its exact name, or else the expression that `text` spells."""
        value = self._column(text) if text in self.data.columns else self(parse_expression(text))
        if isinstance(value, pd.DataFrame):
            raise GFEError(f"{text!r} gives several columns, but one is needed.")
        return bare(value)

    def part(
        self, expression: Expression, node: ast.expr, given: Mapping[Any, Any] | None = None
    ) -> Any:
        """One node of an expression, where the nodes in `given` have those values."""
        self._expression, self._given = expression, given or {}
        return self._value(node)

    def _value(self, node: ast.expr) -> Any:
        if node in self._given:
            return self._given[node]
        match node:
            case ast.Constant():
                return node.value
            case ast.Name():
                return self._lookup(self._expression.name_of(node), called=False)
            case ast.List() | ast.Tuple():
                return [self._value(element) for element in node.elts]
            case ast.Dict() if None not in node.keys:
                keys = [self._value(key) for key in node.keys if key]
                return dict(zip(keys, map(self._value, node.values), strict=True))
            case ast.Attribute():
                return getattr(bare(self._value(node.value)), node.attr)
            case ast.Subscript():
                return self._rows(bare(self._value(node.value))[self._value(node.slice)])
            case ast.Slice():
                ends = (node.lower, node.upper, node.step)
                return slice(*(end and self._value(end) for end in ends))
            case ast.BinOp() if type(node.op) in _ARITHMETIC:
                return self._arithmetic(node)
            case ast.UnaryOp(op=ast.Not() | ast.Invert()):
                return ~as_logical(self._value(node.operand))
            case ast.UnaryOp():
                value = self._value(node.operand)
                value = value if type(value) is int else as_number(value)
                return -value if isinstance(node.op, ast.USub) else value
            case ast.BoolOp():
                join = operator.and_ if isinstance(node.op, ast.And) else operator.or_
                return reduce(join, (as_logical(self._value(value)) for value in node.values))
            case ast.Compare():
                values = [bare(self._value(value)) for value in (node.left, *node.comparators)]
                return reduce(operator.and_, map(self._compare, node.ops, values, values[1:]))
            case ast.IfExp():
                return FUNCTIONS["ifelse"](*map(self._value, (node.test, node.body, node.orelse)))
            case ast.Call():
                return self._call(node)
        raise ValueError("this syntax is not supported; define a function and call it")

    def _arithmetic(self, node: ast.BinOp) -> Any:
        left, right = as_number(self._value(node.left)), as_number(self._value(node.right))
        result = _ARITHMETIC[type(node.op)](left, right)
        if self.floors and isinstance(node.op, ast.Pow) and isinstance(result, pd.Series):
            result = result.mask(result.isna() & (left < 0) & ~np.isnan(right), -np.inf)
        if not isinstance(result, pd.Series) and np.ndim(result):
            raise ValueError("a vector in it does not have one value per row")
        return result

    def _compare(self, how: ast.cmpop, left: Any, right: Any) -> Any:
        if isinstance(how, ast.In | ast.NotIn):
            return as_logical(is_in(left, right, self.format1) ^ isinstance(how, ast.NotIn))
        return compare(how, left, right)

    def _column(self, name: str) -> pd.Series:
        return with_labels(self._rows(with_labels(self.data[name], {})), labels_in(self.data, name))

    def _rows(self, value: Any) -> Any:
        """A per-row value on the range index, widened; anything else unchanged."""
        is_vector = isinstance(value, pd.Series | np.ndarray | pd.Categorical | pd.DataFrame)
        if not is_vector or value.ndim not in (1, 2) or len(value) != len(self.data):
            return value
        if value.ndim == 2:
            return (
                value if NAMED in getattr(value, "attrs", ()) else pd.DataFrame(value)
            ).reset_index(drop=True)
        if labels_of(value) and value.index.equals(pd.RangeIndex(len(value))) and is_text(value):
            return value
        value = pd.Series(value, copy=False).reset_index(drop=True)
        if value.dtype == object:
            kind = pd.api.types.infer_dtype(value, skipna=True)
            if kind == "boolean":
                return value.astype("boolean")
            if kind in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
                value = value.where(value.notna(), np.nan).astype(np.float64)
        if value.dtype.kind == "b":
            return value.astype("boolean")
        # Whole numbers too long for a double can only be codes, so they stay exact.
        if is_number(value) and not (value.dtype.kind in "iu" and (value.abs() > 2**53).any()):
            return as_number(value)
        return value

    def _lookup(self, name: str, *, called: bool) -> Any:
        for prefix in _prefixes(name):
            as_function = called and prefix == name
            if prefix in self.data.columns and not as_function:
                value = self._column(prefix)
            elif self._is_callers(prefix, as_function):
                value = self._aligned(self.scope[prefix])
                value = self.used[prefix] = value if self.format1 else as_decimal(value)
                value = self._rows(value) if not isinstance(value, pd.DataFrame) else value
            elif prefix in SHIFTS and as_function:
                value = partial(self._shift, prefix)
            elif prefix == "i" and self.format1:
                value = format1_indicator
            elif prefix == "Q" and as_function:
                value = self._column
            elif prefix in FUNCTIONS or prefix in CONSTANTS:
                value = FUNCTIONS.get(prefix, CONSTANTS.get(prefix))
            else:
                continue
            attributes = name[len(prefix) :].split(".")[1:]
            # A misspelt hh.size must not become the length of the column hh.
            if attributes and isinstance(value, pd.Series) and not called and len(attributes) == 1:
                break
            return self._rows(reduce(getattr, attributes, value)) if attributes else value
        if called:
            cure = habits.about_function(name) or suggest(name, FUNCTIONS)
            raise GFEError(
                f"The formula calls {name}(), which is not a known function."
                + (cure or " Define it, or build the column beforehand.")
            )
        raise GFEError(f"{name!r} is not a column of the data.{nearest_column(name, self.data)}")

    def _aligned(self, value: Any) -> Any:
        """A caller's Series or frame in the data's row order, where its index says how."""
        index = self.data.index
        if not isinstance(value, pd.Series | pd.DataFrame) or value.index.equals(index):
            return value
        covers = value.index.is_unique and index.is_unique and index.isin(value.index).all()
        return value.reindex(index) if covers and len(value) == len(index) else value

    def _is_callers(self, name: str, as_function: bool) -> bool:
        if name not in self.scope:
            return False
        value = self.scope[name]
        # A loop variable `i` must not hide i(), nor math.log our vectorised log.
        return not as_function or (callable(value) and getattr(value, "__module__", "") != "math")

    def _call(self, node: ast.Call) -> Any:
        key = repr((self._expression.key, node.col_offset, node.end_col_offset))
        if isinstance(node.func, ast.Name):
            function = self._lookup(self._expression.name_of(node.func), called=True)
        else:
            function = self._value(node.func)
        args = [self._value(argument) for argument in node.args]
        kwargs = {str(keyword.arg): self._value(keyword.value) for keyword in node.keywords}
        if formulaic.remembers(function):
            state = self.memory.setdefault(key, {})
            return self._rows(functions.with_state(function, state, *args, **kwargs))
        if function is pd.cut or function is pd.qcut:
            state = self.memory.setdefault(key, {})
            return self._rows(functions.with_same_bins(function, state, *args, **kwargs))
        if function is np.where:
            function = FUNCTIONS["ifelse"]
        if not self.format1:
            function, args = on_codes(function, args)
        if isinstance(function, np.ufunc):
            args = [functions.codes_if_labelled(argument) for argument in args]
        if getattr(function, "func", None) == self._shift and node.args:
            kwargs["source"] = self._expression.source_of(node.args[0])
        if function is indicator:
            nodes = [*node.args, *(keyword.value for keyword in node.keywords)]
            given = [*args, *kwargs.values()]
            named = [
                named_as_typed(v, n, self._expression) for v, n in zip(given, nodes, strict=True)
            ]
            args, kwargs = named[: len(args)], dict(zip(kwargs, named[len(args) :], strict=True))
        value = function(*args, **kwargs)
        if self.floors and function in functions.LOGS_AND_ROOTS and isinstance(value, pd.Series):
            value = value.mask(value.isna() & (as_number(args[0]) < 0), -np.inf)
        if isinstance(value, float | np.floating):
            return self.memory.setdefault(key, value)
        return value if isinstance(value, Factor) else self._rows(value)

    def _shift(self, name: str, values: Any, k: Any = 1, source: str = "x", **alias: Any) -> Any:
        """`source` is how the user wrote `values`. fixest and dplyr have other names for `k`."""
        if self.clock is None:
            raise GFEError(f"{name}() needs the unit and period of each row; pass id and time.")
        for keyword in alias:
            k = alias[one_of(f"An argument of {name}()", keyword, ("k", "n", "lag", "lead"))]
        if isinstance(k, list | range):
            return self._several_shifts(name, values, k, source)
        if not float(k).is_integer():
            raise GFEError(f"{name}() needs a whole number of periods, but got {k!r}.")
        rows = self.clock.earlier(SHIFTS[name] * int(k))
        shifted = bare(values).reindex(rows).reset_index(drop=True)
        if name == "d":
            return as_number(values) - as_number(shifted)
        return Factor(shifted) if isinstance(values, Factor) else shifted

    def _several_shifts(self, name: str, values: Any, steps: Any, source: str) -> pd.DataFrame:
        """A column for each, under the name that it would have as a term of its own."""
        if isinstance(values, Factor) or (is_text(values) and not is_quantity(values)):
            raise GFEError(f"{source} is categorical, so write each of its lags as a term.")
        limits.enforce(len(steps), 100, f"the steps in one {name}()", "List fewer.")
        columns = {
            f"{name}({source}, {k:g})" if k else source: as_number(self._shift(name, values, k))
            for k in steps
        }
        frame = pd.DataFrame(columns)
        frame.attrs = {NAMED: True}
        return frame


def numbers(data: pd.DataFrame, text: str, role: str) -> np.ndarray:
    """The doubles that an argument such as `weights=` names: a column, or an expression."""
    if not isinstance(text, str):
        raise GFEError(f"{role} must be the name of a column, but got {type(text).__name__}.")
    try:
        return to_floats(as_number(Evaluator(data).text(text)))
    except GFEError as error:
        raise GFEError(f"In {role}={text!r}: {error}") from None


def read_weights(data: pd.DataFrame, weights: str | None) -> np.ndarray:
    """One weight per row, none of them negative; ones for None or `"1"`."""
    if weights is None or (isinstance(weights, str) and weights == "1" and "1" not in data):
        return np.ones(len(data))
    values = numbers(data, weights, "weights")
    if (negative := np.flatnonzero(values < 0)).size:
        raise GFEError(
            f"Weights cannot be negative, but {weights!r} is negative in {negative.size:,} rows "
            f"(first: {values[negative[0]]:g}). Correct those rows or set them to missing."
        )
    return values
