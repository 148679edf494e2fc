"""The wave at the end of a column's name, as in `income_15`, `income2016` or `income_w3`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

_YEAR = r"(?:19|20)\d\d"
_FORMS = [
    re.compile(form, re.IGNORECASE)
    for form in (
        rf"(.+?)([_.\- ]?)({_YEAR}[_.\- ]?[qmsht]\d\d?)",
        rf"(.+?)([_.\- ])({_YEAR}[_.\- ]?\d\d?)",
        r"(.+?)([_.\- ](?:wave|round|[wrty])?)(\d{1,4})",
        rf"(.+?)()({_YEAR})",
        r"(.*\D)()(\d\d?)",
    )
]


class Suffixed(NamedTuple):
    name: str
    stem: str
    joint: str
    suffix: str


def families(columns: Iterable[Any]) -> list[list[Suffixed]]:
    """The sets of two or more columns that differ only in their suffix, and in case."""
    by_stem = defaultdict(list)
    for name in columns:
        tries = (form.fullmatch(name) for form in _FORMS if isinstance(name, str))
        if found := next(filter(None, tries), None):
            by_stem[found[1].casefold()].append(Suffixed(name, *found.groups()))
    return [family for family in by_stem.values() if len(family) > 1]


def about_wide(columns: Iterable[Any], stem: str | None = None) -> str:
    """A sentence, with a leading space, if the columns seem to hold one wave each."""
    for family in families(columns):
        first, second = family[:2]
        is_clear = bool(first.joint) or len(first.suffix) > 1
        if first.stem.casefold() == stem.casefold() if stem else is_clear:
            return (
                f" If {first.name!r} and {second.name!r} are waves of one variable, the data are "
                "in wide form: reshape them with from_wide() first."
            )
    return ""
