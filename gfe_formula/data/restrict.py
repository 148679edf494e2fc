"""Sample restrictions that keep or remove whole units."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import Evaluator, callers_scope
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.formula.row_order import check_row_order
from gfe_formula.data.formula.values import as_logical
from gfe_formula.data.frames import as_frame
from gfe_formula.data.keys import Keys, read_clock
from gfe_formula.data.labels import column
from gfe_formula.errors import GFEError, whole_number

Condition = str | Callable[[pd.DataFrame], Any]


def restrict(
    data: Any,
    *,
    id: str | Sequence[str],
    time: str | Sequence[str],
    min_waves: int = 1,
    always: Condition | Sequence[Condition] | None = None,
    complete: str | Sequence[str] = (),
    context: Mapping[str, Any] | None = None,
    calendar: str | None = None,
) -> pd.DataFrame:
    """Keep the units that are seen often enough and meet a condition in every wave.

    Parameters
    ----------
    data : DataFrame, table or path
        One row per unit and period.
    id, time, calendar
        As in `gfe`.
    min_waves : int
        The fewest waves that a unit may have.
    always : str, callable or list of them, optional
        Conditions such as `"25 <= age <= 55"`, or functions of the data frame. A wave in which
        a condition is missing fails it.
    complete : str or list of str
        Columns that a row must have to count as a wave. Rows without them are removed first.
    context : dict, optional
        The names that a condition may use besides columns. By default, the caller's.

    Returns
    -------
    DataFrame
        The rows kept, in their order. `attrs["removed"]` maps each rule, in the order applied,
        to the `units` and `rows` that it removed; a fit's summary repeats these counts.

    Examples
    --------
    >>> from gfe_formula import restrict, simulate_panel
    >>> sample = restrict(simulate_panel(500), id="hh", time="year", min_waves=4, always="age < 50")
    >>> list(sample.attrs["removed"])
    ['fewer than 4 waves', 'not always age < 50']
    """
    scope, waves = callers_scope(context), whole_number("min_waves", min_waves)
    keys = Keys.of(id, time, calendar)
    own = as_frame(data, keys.columns)
    frame = keys.join(own)
    clock, _ = read_clock(frame, keys)
    keep = np.ones(len(frame), dtype=bool)
    removed: dict[str, dict[str, int]] = {}

    def per_unit(rows: np.ndarray) -> np.ndarray:
        return np.bincount(clock.unit[rows & (clock.unit >= 0)], minlength=clock.unit.max() + 2)

    def remove(rule: str, bad: np.ndarray) -> None:
        before, rows = np.count_nonzero(per_unit(keep)), np.count_nonzero(keep & bad)
        keep[bad] = False
        removed[rule] = {"units": int(before - np.count_nonzero(per_unit(keep))), "rows": int(rows)}

    if (unplaced := clock.keys() < 0).any():
        remove(f"missing {keys.id} or {keys.time}", unplaced)
    for name in [complete] if isinstance(complete, str) else complete:
        remove(f"missing {name}", column(frame, name, "complete").isna().to_numpy())
    if waves > 1:
        remove(f"fewer than {waves} waves", per_unit(keep)[clock.unit] < waves)
    conditions: Any = always if isinstance(always, list | tuple) else [always]
    for number, condition in enumerate([] if always is None else conditions, 1):
        name = condition if isinstance(condition, str) else f"condition {number}"
        fails = ~_holds(condition, name, Evaluator(own, scope, clock))
        if isinstance(condition, str) and condition not in own:
            check_row_order([parse_expression(condition)], own, scope, clock)
        remove(f"not always {name}", per_unit(keep & fails)[clock.unit] > 0)
    if not keep.any():
        counts = ", ".join(f"{n['rows']:,} for {rule}" for rule, n in removed.items())
        raise GFEError(f"The restrictions remove every row ({counts}). Loosen them.")
    kept = own[keep]
    earlier = frame.attrs.get("removed", {})
    for rule in earlier.keys() & removed.keys():
        removed[rule] = {key: n + earlier[rule][key] for key, n in removed[rule].items()}
    kept.attrs = {**frame.attrs, "removed": {**earlier, **removed}}
    return kept


def _holds(condition: Any, name: str, evaluate: Evaluator) -> np.ndarray:
    if not (callable(condition) or isinstance(condition, str)):
        raise GFEError(f"always must be text or a function, but got {type(condition).__name__}.")
    values = condition(evaluate.data.copy()) if callable(condition) else evaluate.text(condition)
    index = evaluate.data.index
    if callable(condition) and isinstance(values, pd.Series) and not values.index.equals(index):
        # A function that sorts or groups returns its rows in another order.
        if not (index.is_unique and len(values) == len(index) and index.isin(values.index).all()):
            raise GFEError(
                f"always={name!r} must return one value per row, on the index of the data frame "
                "that it is given. Use transform() after a groupby, or return an array."
            )
        values = values.reindex(index)
    values = pd.Series(values).convert_dtypes()
    if len(values) != len(evaluate.data) or not values.dropna().isin([0, 1]).all():
        raise GFEError(f"always={name!r} must be true or false in each row, as 'age >= 25' is.")
    return as_logical(values).fillna(False).to_numpy(bool)
