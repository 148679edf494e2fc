"""Habits from pandas, R and Stata that mean something else here, or nothing."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable

_STATA = re.compile(r"(ib?|b|c|[lfdLFD])(\d*)\.(.+)")
_ROW_WISE = {"diff": "d(x)", "shift": "l(x)"}


def about_stata(names: Iterable[str], columns: Collection[str]) -> str | None:
    """What to write in place of `i.edu` or `L.x`."""
    for name in names:
        found = _STATA.fullmatch(name)
        if found and name not in columns and found[3].rpartition(".")[2] in columns:
            return f"{name} is Stata's spelling. Write {_respell(name)} instead."
    return None


def _respell(name: str) -> str:
    if not (found := _STATA.fullmatch(name)):
        return name
    operator, count, inner = found[1].lower(), found[2], _respell(found[3])
    if operator == "c":
        return inner
    if operator == "d":  # D2.x is the difference of the difference
        times = min(int(count or 1), 9)
        return "d(" * times + inner + ")" * times
    if operator in ("l", "f"):
        return f"{operator}({inner}, {count})" if count else f"{operator}({inner})"
    if operator == "i":
        return f"I({inner} == {count})" if count else f"i({inner})"
    return f"i({inner}, ref={count})"


def about_function(name: str) -> str:
    """A sentence, with a leading space, for a function that would go by the order of the rows."""
    ours = _ROW_WISE.get(name)
    return f" Write {ours}, which follows each unit through the calendar." if ours else ""
