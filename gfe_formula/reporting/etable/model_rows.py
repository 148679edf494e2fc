"""The parts of a regression table that describe whole models: headers, effects, statistics."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd

from gfe_formula import spelling
from gfe_formula.errors import GFEError, one_of, whole_number
from gfe_formula.reporting.etable import terms
from gfe_formula.reporting.etable.column import ModelColumn
from gfe_formula.reporting.etable.term_rows import Labels
from gfe_formula.reporting.table.cells import (
    TIMES,
    Caution,
    Cell,
    Number,
    Phrase,
    Row,
    Sign,
    Span,
    as_cell,
    join,
    merge,
    plain,
)
from gfe_formula.reporting.table.frames import name_cell, value_cell
from gfe_formula.reporting.table.rounding import fixed, legible

_STATS: dict[str, Cell] = {
    "groups": "Groups",
    "units": "Units",
    "nobs": "Observations",
    "r2": Sign("R²", "R2"),
    "bic": "BIC",
    "loglik": "Log-likelihood",
    "bic_likelihood": "BIC (likelihood)",
    "objective": "Objective",
    "vcov": "Std. errors",
}
DEFAULT_STATS = ("groups", "units", "nobs", "r2", "bic", "vcov")


def is_list(value: object) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | Mapping | set)


def choices(given: Any) -> list[Any]:
    """The items of an option that takes a list, one value, or None or False for nothing."""
    if given is None or given is False:
        return []
    return list(given) if is_list(given) else [given]


def _one_each(option: str, values: Any, count: int) -> list[Any]:
    if not is_list(values) or len(listed := list(values)) != count:
        raise GFEError(
            f"{option} must list one value for each of the {count} models, but got {values!r}. "
            f"Use {spelling.either('None', 'NA')} for a blank."
        )
    return listed


def _header_row(row: Any, count: int) -> tuple[Span, ...]:
    if not isinstance(row, Mapping):
        return merge(map(name_cell, _one_each("headers", row, count)))
    spans = tuple(
        Span(name_cell(name), whole_number(f"headers[{name!r}], a number of columns,", width))
        for name, width in row.items()
    )
    if (covered := sum(span.width for span in spans)) != count:
        raise GFEError(
            f"headers spans {covered} columns, but there are {count} models. "
            "Use the header '' for columns that need none."
        )
    return spans


def spanners(
    models: Sequence[ModelColumn], headers: Any, labels: Labels
) -> tuple[tuple[Span, ...], ...]:
    """The caller's header rows, then the outcomes."""
    rows: list[Any] = []
    if is_list(headers):
        items = list(headers)
        nested = items and all(is_list(item) or isinstance(item, Mapping) for item in items)
        rows = items if nested else [items]
    elif headers is not None:
        rows = [headers if isinstance(headers, Mapping) else [headers] * len(models)]

    outcomes = [terms.parse(m.outcome, m.variables, m.caret_is_power) for m in models]
    names: dict[object, Cell] = {}
    for term in outcomes:
        names.setdefault(term.key, labels.term(term))
    # Different outcomes that share a label from the data must not pass for one.
    texts = [str(name) for name in names.values()]
    for term in {term.key: term for term in outcomes}.values():
        if texts.count(str(names[term.key])) > 1 and term.name not in labels.given:
            names[term.key] = Phrase((names[term.key], f" ({term.name})"))
    last = merge(names[term.key] for term in outcomes)
    return (*(_header_row(row, len(models)) for row in rows), last)


def effect_rows(models: Sequence[ModelColumn], labels: Labels) -> tuple[Row, ...]:
    names: dict[object, Cell] = {}
    users: dict[object, set[int]] = {}

    def add(key: object, name: Cell, column: int) -> None:
        names.setdefault(key, labels.row(Phrase((name, " FE"))))
        users.setdefault(key, set()).add(column)

    for column, model in enumerate(models):
        if model.time is not None:
            add(model.time, join(TIMES, [labels.row("Group"), labels.column(model.time)]), column)
    for column, model in enumerate(models):
        for effect in model.effects:
            whole = effect in model.variables
            parts = [effect] if whole else [part.strip(" `") for part in effect.split("^")]
            name = labels.given.get(effect, join(TIMES, map(labels.column, parts)))
            add(frozenset(parts), name, column)
    return tuple(
        (name, *("Yes" if column in users[key] else "" for column in range(len(models))))
        for key, name in names.items()
    )


def _variance(text: str, labels: Labels) -> Cell:
    match = re.fullmatch(r"by (.+?)( \((?:\w+|too small)\))?", text)
    if match is None:
        return text
    # Only the caller's labels: those from the data are often too long for a column of figures.
    clusters = [labels.given.get(name, name) for name in match[1].split(" and ")]
    return Phrase(("by ", join(" and ", clusters), match[2] or ""))


def _statistic(model: ModelColumn, name: str, digits: int, labels: Labels) -> Cell:
    if name == "vcov":
        return _variance(model.vcov, labels)
    value = model.stats.get(name, math.nan)
    if pd.isna(value):
        return ""
    if name in ("groups", "units", "nobs"):
        return Number(fixed(value, 0))
    return Number((fixed if name == "r2" else legible)(value, digits))


def _with_likelihood(name: Any) -> tuple[Any, ...]:
    """A row of least squares' fit brings along the likelihood's, for any model that has one."""
    one_of("stats", name, _STATS)
    return {"r2": ("r2", "loglik"), "bic": ("bic", "bic_likelihood")}.get(name, (name,))


def statistic_rows(
    models: Sequence[ModelColumn], stats: Any, digits: int, labels: Labels
) -> tuple[Row, ...]:
    rows: list[tuple[Cell, list[Cell]]] = []
    if any(model.estimator for model in models):
        default = ["OLS" if model.time is None else "GFE" for model in models]
        rows.append(("Estimator", [m.estimator or d for m, d in zip(models, default, strict=True)]))
    rows.append(("Sample", [model.sample or "" for model in models]))
    for name in dict.fromkeys(n for asked in choices(stats) for n in _with_likelihood(asked)):
        title = _STATS[name]
        rows.append((title, [_statistic(model, name, digits, labels) for model in models]))
    return tuple((labels.row(name), *cells) for name, cells in rows if any(map(str, cells)))


def error_notes(
    models: Sequence[ModelColumn], columns: Sequence[Cell], legend: bool
) -> tuple[Cell, ...]:
    """What "auto" means, and each model's cautions, which no option turns off."""
    notes: list[Cell] = []
    if legend and any(model.vcov.endswith("(auto)") for model in models):
        notes.append("Auto errors allow for the estimation of the groups, by a bootstrap.")
    for model, column in zip(models, columns, strict=True):
        where = f"Column {plain(column)}: " if len(models) > 1 else ""
        notes += [Caution(where + text) for text in model.cautions]
    return tuple(notes)


def custom_rows(extra_rows: Any, count: int, digits: int) -> tuple[Row, ...]:
    if extra_rows is None:
        return ()
    if not isinstance(extra_rows, Mapping):
        right = spelling.either(
            "a dict such as {'Controls': ['No', 'Yes']}",
            'a list such as list(Controls = c("No", "Yes"))',
        )
        raise GFEError(f"extra_rows must be {right}, but got {extra_rows!r}.")
    rows = []
    for name, values in extra_rows.items():
        listed = [values] if count == 1 and not is_list(values) else values  # R has no scalars
        each = _one_each(f"extra_rows[{name!r}]", listed, count)
        rows.append((as_cell(name), *(_custom_cell(value, digits) for value in each)))
    return tuple(rows)


def _custom_cell(value: Any, digits: int) -> Cell:
    if pd.api.types.is_bool(value):
        return "Yes" if value else "No"
    return value_cell(value, digits, tiny=True)
