"""Which coefficients share a row, which rows are shown, and what they are called."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

from gfe_formula import spelling
from gfe_formula.errors import GFEError, examples, suggest
from gfe_formula.reporting.etable import terms
from gfe_formula.reporting.etable.column import ModelColumn
from gfe_formula.reporting.etable.terms import Term
from gfe_formula.reporting.table.cells import Cell, Phrase, as_cell, one_or_many, plain, rich


class Labels:
    """The caller's labels, over those stored with the data."""

    def __init__(self, models: Sequence[ModelColumn], given: Any) -> None:
        if not (given is None or isinstance(given, bool | Mapping)):
            raise GFEError(
                f"labels must be {spelling.either('a dict', 'a list')} such as "
                f"{spelling.mapping('age', 'Age of head')}, or {spelling.either('False', 'FALSE')} "
                f"for the columns' own names, but got {given!r}."
            )
        own = given.items() if isinstance(given, Mapping) else ()
        self.given = {str(name): as_cell(label) for name, label in own}
        self.known = {name for model in models for name in model.variables}
        self._columns = ({} if given is False else _stored(models)) | self.given
        self._terms: dict[object, Cell] = {
            terms.parse(_bare(name), self.known).key: label for name, label in self.given.items()
        }

    def column(self, name: str) -> Cell:
        return self._columns.get(name, name)

    def term(self, term: Term) -> Cell:
        unlabelled = terms.show(term, {}, {})
        for name in (term.name, plain(unlabelled), rich(unlabelled)):
            if name in self.given:
                return self.given[name]
        return terms.show(term, self._columns, self._terms)

    def row(self, name: Cell) -> Cell:
        """One of our own row names, such as Observations, which the caller may translate."""
        return self.given.get(plain(name), self.given.get(rich(name), name))


def _bare(name: str) -> str:
    """The column that C(edu), factor(edu) or i(edu) stands for."""
    return re.sub(r"^(?:C|factor|i)\(`?([^()`]*)`?\)$", r"\1", name)


def _stored(models: Sequence[ModelColumn]) -> dict[str, Cell]:
    """Labels from the data. Where two data sets disagree on one, neither is used."""
    seen: dict[str, set[str]] = {}
    for model in models:
        for name, label in model.labels.items():
            if isinstance(label, str) and label.strip():
                seen.setdefault(name, set()).add(label.strip())
    return {name: found.pop() for name, found in seen.items() if len(found) == 1}


@dataclass
class TermRow:
    term: Term
    label: Cell
    spellings: set[str] = field(default_factory=set)
    positions: dict[int, int] = field(default_factory=dict)  # by model, among its coefficients


def gather(models: Sequence[ModelColumn], labels: Labels) -> list[TermRow]:
    """One row for each regressor, in order of appearance, with the intercept last."""
    rows: dict[object, TermRow] = {}
    for column, model in enumerate(models):
        names = [str(name) for name in model.coefficients.index]
        if repeated := [name for name, count in Counter(names).items() if count > 1]:
            raise GFEError(
                f"Model {column + 1} has several coefficients named {examples(repeated)}. "
                "Rename the columns or levels so that they differ."
            )
        for i, term in enumerate(terms.parse_all(names, model.variables, model.caret_is_power)):
            row = rows.setdefault(term.key, TermRow(term, labels.term(term)))
            row.spellings.add(term.name)
            row.positions[column] = i
    return sorted(rows.values(), key=lambda row: row.term.name == "Intercept")


def tell_apart(rows: Sequence[TermRow], labels: Labels) -> None:
    """Add the term's name where labels from the data make two rows read the same."""
    counts = Counter(plain(row.label) for row in rows)
    for row in rows:
        name = row.term.name
        if counts[plain(row.label)] > 1 and name not in labels.given and plain(row.label) != name:
            row.label = Phrase((row.label, f" ({name})"))


def base_notes(rows: Sequence[TermRow], shown: Sequence[TermRow]) -> list[str]:
    """Where each of two models has a dummy that the other lacks, their shared rows differ."""
    levels: dict[str, dict[int, set[str]]] = {}
    for row in rows:
        if len(row.term.parts) == 1 and (part := row.term.parts[0]).level is not None:
            for model in row.positions:
                levels.setdefault(part.code, {}).setdefault(model, set()).add(part.level)
    return [
        f"The models leave out different categories of {name}, so its rows are not comparable."
        for name, by_model in levels.items()
        if any(row.term.parts[0].code == name for row in shown)
        and any(a & b and a - b and b - a for a, b in combinations(by_model.values(), 2))
    ]


def _words(row: TermRow) -> set[str]:
    unlabelled = terms.show(row.term, {}, {})
    return row.spellings | {plain(row.label), rich(row.label), plain(unlabelled), rich(unlabelled)}


def _matches(pattern: str, rows: list[TermRow], labels: Labels, exact: bool) -> list[TermRow]:
    key = terms.parse(pattern, labels.known).key
    named = [row for row in rows if pattern in row.spellings]
    named += [row for row in rows if row.term.key == key or pattern in _words(row)]
    if exact:
        return named
    if found := named + [row for row in rows if _bare(pattern) in row.term.variables]:
        return found
    try:
        regex = re.compile(pattern)
    except re.error:
        return []
    return [row for row in rows if any(map(regex.search, _words(row)))]


def _pick(
    option: str, patterns: Any, rows: list[TermRow], labels: Labels, exact: bool
) -> dict[object, TermRow]:
    picked: dict[object, TermRow] = {}
    for pattern in one_or_many(patterns):
        if not isinstance(pattern, str) or not pattern:
            raise GFEError(f"{option} must be a name or a list of names, but got {pattern!r}.")
        found = _matches(pattern, rows, labels, exact)
        if not found:
            known = {name for row in rows for name in (*_words(row), *row.term.variables)}
            raise GFEError(
                f"{option}={pattern!r} matches no term. The terms are "
                f"{examples((row.term.name for row in rows), 12)}."
                + suggest(pattern, sorted(known))
            )
        picked |= {row.term.key: row for row in found}
    return picked


def select(
    rows: list[TermRow], labels: Labels, *, keep: Any, drop: Any, order: Any, exact: bool
) -> list[TermRow]:
    kept, dropped, first = (
        _pick(option, patterns, rows, labels, exact)
        for option, patterns in (("keep", keep), ("drop", drop), ("order", order))
    )
    if keep is None:
        kept = {row.term.key: row for row in rows}
    shown = [row for key, row in (first | kept).items() if key in kept and key not in dropped]
    if rows and not shown:
        raise GFEError("keep and drop leave no term to show. Keep more or drop fewer.")
    return shown
