"""The words that stand for columns, expressions and codes: the user's, over the file's."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.labels import encode, is_number, nearest_column
from gfe_formula.data.value_labels import labels_in, spell
from gfe_formula.errors import GFEError, examples
from gfe_formula.reporting.etable import terms
from gfe_formula.reporting.table.cells import plain, rich

_NAME = r"`[^`]*`|[^\W\d][\w.]*"
_TRANSFORMED = re.compile(rf"(?:np\.)?(?:log|log1p|log10|asinh|arcsinh)\(\s*({_NAME})\s*\)")
# A whole clause, as in (rural == 1) & ..., and not the end of a sum such as a + b == 1.
_EQUALITY = re.compile(
    rf"((?:^|[&|]|\b(?:and|or)\b)[\s(]*)({_NAME})\s*([=!])=\s*(-?[\d.]+|'[^']*'|\"[^\"]*\")"
    r"(?=[\s)]*(?:$|[&|]|(?:and|or)\b))"
)


@dataclass(frozen=True)
class Labels:
    """`values` and `codes` are by column, and then by the text of a value or of the file's code."""

    columns: tuple[str, ...] = ()
    variables: Mapping[str, str] = field(default_factory=dict)  # by column or expression
    values: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    codes: Mapping[str, Mapping[str, str]] = field(default_factory=dict)

    @classmethod
    def of(
        cls, data: pd.DataFrame, given: Any, used: Iterable[Any] = (), time: Sequence[str] = ()
    ) -> Labels:
        """`used` are the texts, such as the formula, in which a labelled expression may occur."""
        columns = tuple(name for name in data.columns if isinstance(name, str))
        if given is False:
            return cls(columns)
        if not (given is None or given is True or isinstance(given, Mapping)):
            raise GFEError(
                f"labels must be {spelling.either('a dict', 'a list')} such as "
                f"{spelling.mapping('age', 'Age of head')}, or {spelling.either('False', 'FALSE')} "
                f"for the columns' own names, but got {given!r:.60}."
            )
        texts = [each for each in used if isinstance(each, str)]
        variables, by_value = _sorted(given if isinstance(given, Mapping) else {}, data, texts)
        if periods := [name for name in time if name in by_value]:
            raise GFEError(
                f"labels cannot rename the periods of {periods[0]!r}. Recode that column instead."
            )
        values, codes = {}, {}
        for name in columns:
            if name in by_value or labels_in(data, name):
                values[name], codes[name] = _value_labels(data, name, by_value.get(name, {}))
        return cls(columns, stored(data) | variables, values, codes)

    def attach(self, data: pd.DataFrame) -> pd.DataFrame:
        """The data, from which every result then takes these variable labels.

        Value labels stay out of them, because there they would change what a formula means.
        """
        data = data.copy(deep=False)
        data.attrs = {**data.attrs, "variable_labels": dict(self.variables)}
        return data

    def expression(self, code: str) -> str:
        """Such as "log(Spending)"."""
        return self.variables.get(code) or terms.in_words(code, self.variables)

    def subject(self, code: str) -> str:
        """What an outcome or a line is, without the transform that only the model needs."""
        match = _TRANSFORMED.fullmatch(code.strip())
        own = terms.label_of(code, self.variables)
        return own or (match and self.variables.get(match[1].strip("`"))) or self.expression(code)

    def keys(self, name: str) -> str:
        """A column, or the combinations of several."""
        parts = [name] if name in self.columns else name.split("^")
        return " and ".join(self.variables.get(each.strip(), each) for each in parts)

    def condition(self, code: str) -> str:
        """Such as "Area = Rural", for rural == 1."""
        if own := terms.label_of(code, self.variables):
            return own
        pieces, done = [], 0
        for match in _EQUALITY.finditer(code):
            name, value = match[2].strip("`"), match[4]
            # In a condition, a number means a code, and text in quotes a label.
            known = (self.values if value[0] in "'\"" else self.codes).get(name, {})
            if text := known.get(value.strip("'\"")):
                sign = "=" if match[3] == "=" else "!="
                pieces.append(self.expression(code[done : match.end(1)]))
                pieces.append(f"{self.keys(name)} {sign} {text}")
                done = match.end()
        return "".join([*pieces, self.expression(code[done:])])

    def categories(self, name: str, found: Iterable[Any]) -> list[Any]:
        """The label of each value that has one. No two read the same."""
        known, values = self.values.get(name, {}), list(found)
        shown = [known.get(str(value), value) for value in values]
        uses = Counter(map(str, shown))
        pairs = zip(shown, values, strict=True)
        return [text if uses[str(text)] == 1 else f"{text} ({value})" for text, value in pairs]

    def apart(self, names: Iterable[str]) -> dict[str, str]:
        """The label of each column, with its name where two have the same one."""
        shown = {name: self.keys(name) for name in names}
        uses = Counter(shown.values())
        return {k: text if uses[text] == 1 else f"{text} ({k})" for k, text in shown.items()}

    def for_terms(self, names: Iterable[str]) -> dict[str, str]:
        """What `etable` needs beyond the attached labels, for a model of these columns."""
        found = {k: text for k, text in self.variables.items() if k not in self.columns}
        for name in names:
            values = list(self.values.get(name, {}))
            for value in values:
                found[f"C(`{name}`)[T.{value}]"] = f"{self.keys(name)} = {self.values[name][value]}"
        return found

    def terms(self, names: Sequence[str], columns: Sequence[str]) -> dict[str, str]:
        """The coefficients of a model of these `columns`, as its regression table names them."""
        whole: Any = {terms.parse(k, columns).key: v for k, v in self.for_terms(columns).items()}
        parsed = terms.parse_all(names, columns)
        return {term.name: rich(terms.show(term, self.variables, whole)) for term in parsed}


def stored(data: pd.DataFrame) -> dict[str, str]:
    """The file's variable labels, less the blank ones."""
    found = (data.attrs.get("variable_labels") or {}).items()
    return {k: _line(text) for k, text in found if isinstance(text, str) and _line(text)}


def _line(text: str) -> str:
    return plain(text).strip()


def _text(key: str, label: Any) -> str:
    if not (isinstance(label, str) and _line(label)):
        raise GFEError(f"The label of {key!r} must be plain text, but got {label!r:.60}.")
    return _line(label)


def _key(value: Any) -> str:
    return spell(value) if isinstance(value, float) else str(value)


def _sorted(
    given: Mapping[Any, Any], data: pd.DataFrame, used: list[str]
) -> tuple[dict[str, str], dict[str, dict[str, str]]]:
    """The user's labels of variables, and those of values."""
    variables: dict[str, str] = {}
    values: dict[str, dict[str, str]] = {}
    for key, label in ((str(key), label) for key, label in given.items()):
        name, _, value = (part.strip() for part in key.partition("="))
        if key in data and isinstance(label, Mapping):
            texts = {_key(k): _text(f"{key} = {k}", text) for k, text in label.items()}
            values.setdefault(key, {}).update(texts)
        elif key in data or (not key.isidentifier() and terms.occurs(key, used)):
            variables[key] = _text(key, label)
        elif name in data and value and not value.startswith("="):
            values.setdefault(name, {})[value] = _text(key, label)
        else:
            raise GFEError(
                f"labels names {key!r}, which is not a column, a column's value such as "
                f"'rural = 1', or an expression that is in use.{nearest_column(name, data)}"
            )
    return variables, values


def _value_labels(
    data: pd.DataFrame, name: str, given: Mapping[str, str]
) -> tuple[dict[str, str], dict[str, str]]:
    """By value and by code. A file's column holds either its codes or its labels."""
    own = {spell(code): label for label, code in labels_in(data, name).items()}
    column = pd.DataFrame(data, copy=False)[name]  # without a copy of every label
    if is_number(column) and not given:
        shown = {code: _line(label) for code, label in own.items() if _line(label)}
        return shown, shown
    found = [str(value) for value in encode(column)[1]]
    code_of = {} if is_number(column) else {label: code for code, label in own.items()}
    values, codes, is_used = {}, {}, False
    for value in found:
        code = code_of.get(value, value)
        # Where labels look like numbers, a number means the value that the user sees.
        text = given.get(value) or (None if code in found else given.get(code))
        is_used |= text is not None
        if text := text or _line(own.get(code, "")):
            values[value] = codes[code] = text
    if given and not is_used:
        raise GFEError(
            f"labels names the values {examples(given)} of {name!r}, but that column holds "
            f"{examples(found, 12)}. Name those."
        )
    return values, codes
