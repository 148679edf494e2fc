"""formulaic's term algebra, contrasts and remembering transforms, in plain values."""

from __future__ import annotations

import math
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser import DefaultFormulaParser
from formulaic.transforms import TRANSFORMS

_REMEMBERING = ("poly", "bs", "cr", "cs", "cc", "scale", "center", "standardize")
_CONTRASTS = ("contr", "Treatment", "Sum", "Helmert", "Diff", "Poly")
FUNCTIONS: dict[str, Any] = {name: TRANSFORMS[name] for name in _REMEMBERING + _CONTRASTS}


def most_terms(algebra: str) -> float:
    """A bound on the work of expanding `algebra`, found without expanding it."""
    tree: Any = DefaultFormulaParser().get_ast(algebra)
    nodes = [tree]
    for node in nodes:
        nodes.extend(getattr(node, "args", ()))
    count: dict[int, float] = {}
    for node in reversed(nodes):
        sizes = [count[id(argument)] for argument in getattr(node, "args", ())]
        symbol = node.operator.symbol if sizes else None
        if symbol in ("^", "**"):
            power = min(int(str(node.args[1])), 64)
            # formulaic lists every ordered product, but most of them coincide.
            ordered = max(sizes[0], 2) ** power
            distinct = sum(math.comb(int(sizes[0]), k) for k in range(1, power + 1))
            size = max(distinct, ordered / 40)
        elif symbol in (":", "*"):
            size = math.prod(sizes) + (sum(sizes) if symbol == "*" else 0)
        else:
            size = sum(sizes) or 1
        count[id(node)] = min(size, 10_000) if node is not tree else size
    return count[id(tree)]


def expand(algebra: str) -> list[list[str]]:
    """The variables of each term, leaving out the intercept."""
    terms = [[str(factor) for factor in term.factors] for term in formulaic.Formula(algebra)]
    return [term for term in terms if term != ["1"]]


def dummy_blocks(terms: list[str], categorical: dict[str, bool]) -> list[list[dict[str, bool]]]:
    """For each term, its blocks of columns, and whether each variable there drops its base level.

    formulaic decides this on a two-row stand-in for the data, beside an intercept.
    """
    stand_in = pd.DataFrame(
        {name: pd.Categorical([0, 1]) if has else [0.0, 1.0] for name, has in categorical.items()}
    )
    matrix = formulaic.Formula(["1", *terms]).get_model_matrix(stand_in, output="numpy")
    return [
        [{each.factor.expr: each.reduced for each in block.factors} for block in term.scoped_terms]
        for term in matrix.model_spec.structure[1:]
    ]


def remembers(function: Any) -> bool:
    """Whether a transform learns from the data, as `scale` learns a mean."""
    return getattr(function, "__is_stateful_transform__", False)


def run_remembering(transform: Any, state: dict[str, Any], *args: Any, **kwargs: Any) -> np.ndarray:
    """The transform's column or columns. It fills an empty `state`, and follows a filled one."""
    result = transform(*args, _state=state, **kwargs)
    result = getattr(result, "__wrapped__", result)
    if isinstance(result, dict):
        return np.column_stack([v for k, v in result.items() if not str(k).startswith("__")])
    return np.asarray(result)


def read_contrasts(contrasts: Any) -> tuple[Any, Any]:
    """The base level that plain dummies were given, or else the contrasts to apply; or neither."""
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    treatment = FUNCTIONS["contr"].treatment
    if type(contrasts) is treatment:
        return None if contrasts.base is treatment().base else contrasts.base, None
    if contrasts is None or hasattr(contrasts, "get_coding_matrix"):
        return None, contrasts
    return None, FUNCTIONS["contr"].custom(contrasts)


def contrast_columns(contrasts: Any, levels: list[Any], name: str) -> list[tuple[str, Any, Any]]:
    """For each column: its name, its own label, and its score for each level."""
    coding = contrasts.get_coding_matrix(levels, reduced_rank=True)
    form = contrasts.get_factor_format(levels, reduced_rank=True)
    return [
        (form.format(name=name, field=label), label, coding[label].to_numpy(np.float64))
        for label in coding.columns
    ]
