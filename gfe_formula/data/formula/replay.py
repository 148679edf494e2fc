"""Evaluate a fit's formula on other rows, so that a term means there what it meant in the fit."""

from __future__ import annotations

import ast
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.compat import formulaic
from gfe_formula.data import value_labels
from gfe_formula.data.formula.columns import append
from gfe_formula.data.formula.evaluate import SHIFTS, Evaluator, column_named
from gfe_formula.data.formula.expression import Expression
from gfe_formula.data.formula.functions import FUNCTIONS
from gfe_formula.data.formula.pooled import Trial
from gfe_formula.data.formula.values import Factor, bare
from gfe_formula.errors import GFEError

Inputs = dict[ast.expr | str, Any]  # the parts of an expression, and the columns, that a call reads


class Replay(Evaluator):
    """`fit` evaluates on the fit's data, and `twins` is each row's place there, or -1.

    A function within groups, such as a household's mean, takes in the new rows, and is listed in
    `afresh`. It does not if they are `filled`, since filled values are no news of a household.
    """

    def __init__(self, plain: Evaluator, fit: Evaluator, twins: np.ndarray, filled: bool) -> None:
        super().__init__(plain.data, plain.scope, plain.clock, plain.memory, format1=plain.format1)
        self.fit, self.twins, self.filled = fit, twins, filled
        self.afresh: list[str] = []
        self._fitted: dict[tuple[str, ast.expr], Any] = {}

    def _value(self, node: ast.expr) -> Any:
        if not self._is_foreign(node) or not (inputs := self._inputs(node)):
            return super()._value(node)
        fitted = self._in_fit(node)
        if self._is_by_row(fitted) and (trial := self._trial(node, inputs)):
            return _like(fitted, self._on_new_rows(trial))
        # A count or a set of quantiles is the fit's, as a mean is.
        return fitted if _is_constant(fitted) else super()._value(node)

    def _is_foreign(self, node: ast.expr) -> bool:
        """Whether `node` runs code that may read the whole column, and remembers nothing of it."""
        if isinstance(node, ast.Name):  # such as area.cat.codes
            name = self._expression.name_of(node)
            return column_named(name, self.fit.data.columns) not in (None, name)
        if not isinstance(node, ast.Call) or not isinstance(node.func, ast.Name):
            return isinstance(node, ast.Call | ast.Attribute | ast.Subscript)
        name = self._expression.name_of(node.func)
        if name in (*FUNCTIONS, *SHIFTS, "Q") and not self._is_callers(name, as_function=True):
            # factor() gives its labels to whichever values occur.
            return "factor" in name and len(node.args) + len(node.keywords) > 1
        function = self._lookup(name, called=True)
        is_known = any(function is each for each in (np.where, pd.cut, pd.qcut))
        return not (is_known or isinstance(function, np.ufunc) or formulaic.remembers(function))

    def _in_fit(self, node: ast.expr) -> Any:
        if (key := (self._expression.key, node)) not in self._fitted:
            self._fitted[key] = self.fit.part(self._expression, node)
        return self._fitted[key]

    def _is_by_row(self, value: Any) -> bool:
        rows = bare(value)
        is_table = isinstance(rows, pd.Series | pd.DataFrame)
        return is_table and rows.index.equals(pd.RangeIndex(len(self.fit.data)))

    def _inputs(self, node: ast.AST) -> Inputs:
        """What `node` reads, with its values in the fit. Its statistics stay as they were."""
        if isinstance(node, ast.Name):
            name = column_named(self._expression.name_of(node), self.fit.data.columns)
            return {} if name is None else {name: self.fit.text(name)}
        found: Inputs = {}
        for child in ast.iter_child_nodes(node):
            is_callee = isinstance(node, ast.Call) and child is node.func
            if is_callee and isinstance(child, ast.Name):
                # In x.rank(), only x can be a column.
                owner = self._expression.name_of(child).rpartition(".")[0]
                if (name := column_named(owner, self.fit.data.columns)) is not None:
                    found[name] = self.fit.text(name)
            elif is_callee or not isinstance(child, ast.expr) or self._is_column(child):
                found |= self._inputs(child)
            else:
                value, inner = self._in_fit(child), self._inputs(child)
                is_input = self._is_by_row(value) or (inner and _is_constant(value))
                found |= {child: value} if is_input else inner
        return found

    def _is_column(self, node: ast.expr) -> bool:
        return isinstance(node, ast.Name) and self._expression.name_of(node) in self.fit.data

    def _trial(self, node: ast.expr, inputs: Inputs) -> Trial | None:
        """None if the call reads no rows, or rows from outside the data."""
        by_row = [key for key, value in inputs.items() if self._is_by_row(value)]
        old = [_table(inputs[key]) for key in by_row]
        new = [_table(self._column(k) if isinstance(k, str) else self._value(k)) for k in by_row]
        if {len(each) for each in new} != {len(self.data)}:
            return None
        both = {k: append(*pair) for k, pair in enumerate(zip(old, new, strict=True))}
        table = pd.concat(both, axis="columns")
        expression = self._expression

        def function(rows: pd.DataFrame) -> pd.DataFrame:
            given = {key: _like(inputs[key], rows[k]) for k, key in enumerate(by_row)}
            return _table(self._on_inputs(expression, node, inputs | given, len(rows)))

        return Trial(function, table, _table(self._in_fit(node)), self.twins)

    def _on_inputs(self, expression: Expression, node: ast.expr, inputs: Inputs, n: int) -> Any:
        columns = {key: value for key, value in inputs.items() if isinstance(key, str)}
        data = pd.DataFrame(columns, pd.RangeIndex(n))
        labels = {name: value_labels.labels_of(value) for name, value in columns.items()}
        data.attrs = {value_labels.ATTRIBUTE: labels}
        evaluate = Evaluator(data, self.scope, memory=self.memory, format1=self.format1)
        value = evaluate.part(expression, node, inputs)
        if len(bare(value)) != n:
            raise _refusal(expression)
        return value

    def _on_new_rows(self, trial: Trial) -> pd.DataFrame:
        """By the first way that the function allows, from the surest to the least sure."""
        if trial.is_unchanged.all():
            return trial.values.iloc[self.twins]
        if (found := trial.by_row()) is not None:
            return found
        is_ordered = trial.follows_row_order()
        groups = None if is_ordered else trial.groups()
        if is_ordered or (groups is not None and not self.filled):
            self.afresh.append(self._expression.text)
            return trial.on(trial.new) if self.filled else trial.afresh()
        found = None if groups is None else trial.on_their_own()
        found = trial.as_in_fit(groups) if found is None else found
        if found is None and not self.filled:
            self.afresh.append(self._expression.text)
            found = trial.nearly()
        if found is None:
            raise _refusal(self._expression)
        return found


def _is_constant(value: Any) -> bool:
    return np.isscalar(value) or isinstance(value, np.ndarray | pd.Timestamp)


def _table(value: Any) -> pd.DataFrame:
    table = pd.DataFrame(bare(value), copy=False)
    return table.set_axis(range(table.shape[1]), axis="columns")


def _like(fitted: Any, table: pd.DataFrame) -> Any:
    """`table` in the form of `fitted`, with its names and labels."""
    form, table = bare(fitted), table.reset_index(drop=True)
    is_frame = isinstance(form, pd.DataFrame)
    value = table.set_axis(form.columns, axis=1) if is_frame else table.iloc[:, 0].rename(form.name)
    value.attrs = form.attrs
    return replace(fitted, values=value) if isinstance(fitted, Factor) else value


def _refusal(expression: Expression) -> GFEError:
    return GFEError(
        f"Cannot evaluate {expression.text} on values that the fit has not seen, because it "
        "depends on the rest of the data. Build it as a column beforehand, or write it with "
        "mean(), sd() or scale(), which keep their values from the fit."
    )
