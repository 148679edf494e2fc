"""Terms such as `x.shift(1)`, whose values depend on the order of the rows."""

from __future__ import annotations

import ast
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula.columns import is_same
from gfe_formula.data.formula.evaluate import SHIFTS, Evaluator
from gfe_formula.data.formula.expression import Expression
from gfe_formula.data.formula.functions import FUNCTIONS
from gfe_formula.data.formula.values import bare
from gfe_formula.errors import GFEError, warn


def check_row_order(
    expressions: Iterable[Expression], data: pd.DataFrame, scope: Mapping[str, Any], clock: Clock
) -> None:
    """Evaluate on shuffled rows too, wherever code other than our own is called."""
    foreign = [each for each in expressions if _calls_other_code(each, scope)]
    if not foreign:
        return
    order = np.random.default_rng(0).permutation(len(data))
    shuffled = (
        data.iloc[order],
        scope,
        Clock(clock.unit[order], clock.period[order], clock.calendar),
    )
    for expression in foreign:
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                before = pd.DataFrame(bare(Evaluator(data, scope, clock)(expression)))
                after = pd.DataFrame(bare(Evaluator(*shuffled)(expression)))
            is_kept = is_same(before.iloc[order], after, renamed=True)
        except GFEError:
            is_kept = False
        if not is_kept:
            warn(
                f"The values of {expression.text} depend on the order of the rows, so it may mix "
                "one unit's rows with another's, or pass over a gap. For a lag, lead or "
                "difference write l(x), f(x) or d(x), which follow each unit through the calendar."
            )


def _calls_other_code(expression: Expression, scope: Mapping[str, Any]) -> bool:
    for node in ast.walk(expression.tree):
        if isinstance(node, ast.Call):
            name = expression.name_of(node.func) if isinstance(node.func, ast.Name) else None
            if callable(scope.get(name or "")) or not (name in FUNCTIONS or name in SHIFTS):
                return True
    return False
