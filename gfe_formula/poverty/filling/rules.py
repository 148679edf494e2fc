"""The rule by which each column is filled outside the survey: the user's, or a default."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gfe_formula import spelling
from gfe_formula.data.calendar import WAVE
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import encode, is_number, to_floats
from gfe_formula.data.panel import is_nested
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import is_quantity, labelled
from gfe_formula.errors import GFEError, one_of
from gfe_formula.poverty.filling.lookup import is_table, read_table

_WORDS = {
    "carry": "carried forward, and back before the first wave",
    "first": "the first value observed",
    "interpolate": "interpolated, and carried beyond the ends",
    "trend": "moves with the calendar",
    "period": "the period's own value, which all units share",
}


@dataclass(frozen=True)
class Rule:
    kind: str
    detail: Any = None  # a trend's change per period, a function, a table, or each period's row
    text: str = ""

    @property
    def is_asked(self) -> bool:
        """Whether the values come from the user."""
        return self.kind in ("function", "table")

    @property
    def moves(self) -> bool:
        """Whether it can give a unit a value that the unit never had."""
        return self.is_asked or self.kind in ("trend", "interpolate")


def read_rule(sample: Sample, name: str, given: Any) -> Rule:
    if given is None:
        return default_rule(sample, name)
    if callable(given):
        return Rule("function", given, "your function")
    if is_table(given):
        table = read_table(given, sample.data, sample.specification.time, name)
        return Rule("table", table, f"your table by {' and '.join(table.index.names)}")
    rate = None
    if isinstance(given, tuple | list) and len(given) == 2 and given[0] == "trend":
        given, rate = given
    kind = one_of(f"The fill rule for {name!r}", given, ("carry", "first", "interpolate", "trend"))
    if kind in ("interpolate", "trend") and not is_amount(sample, name):
        raise GFEError(
            f"fill rule {kind!r} needs numbers, but {name!r} is not numeric. Use 'carry'."
        )
    return _trend(sample, name, rate) if kind == "trend" else Rule(kind, text=_WORDS[kind])


def is_amount(sample: Sample, name: str) -> bool:
    values = labelled(sample.data, name)
    return is_number(values) or is_quantity(values)


def _trend(sample: Sample, name: str, rate: Any) -> Rule:
    in_years = sample.clock.calendar.years is not None
    if rate is None and not in_years:
        # Numbered waves may be quarters, so the column's own pace has to tell.
        change, elapsed = _changes(sample, name)
        rate = change.sum() / elapsed.sum() if change.any() else None
    rate = 1.0 if rate is None else rate
    if not (isinstance(rate, Real) and np.isfinite(float(rate))):
        raise GFEError(f"The trend of {name!r} must be a number, but got {rate!r}.")
    pace = f"{rate:+.3g} per {'year' if in_years else 'period'}"
    return Rule("trend", rate, f"{_WORDS['trend']}, {pace}")


def default_rule(sample: Sample, name: str) -> Rule:
    """A column that all units share in each period follows the period; any other is carried."""
    clock, codes = sample.clock, encode(sample.data[name])[0]
    rows = np.flatnonzero((codes >= 0) & (clock.period >= 0))
    if len(rows) and codes[rows].max() > 0 and is_nested(clock.period[rows], codes[rows]):
        source = np.full(len(clock.calendar), -1)
        source[clock.period[rows]] = rows
        return Rule("period", source, _WORDS["period"])
    return Rule("carry", text=_WORDS["carry"])


def about_rising(sample: Sample, name: str) -> list[str]:
    """A sentence if a column that is carried by default behaves like age."""
    if not is_amount(sample, name):
        return []
    change, elapsed = _changes(sample, name)
    rises = len(change) and np.mean(np.isclose(change, elapsed)) > 0.7
    if not rises or default_rule(sample, name).kind != "carry":
        return []
    return [
        f"{name!r} rises with the calendar within units, but is held constant outside "
        f"the survey. Pass fill={spelling.mapping(name, 'trend')}, or 'carry' if that is meant."
    ]


def times_of(sample: Sample) -> np.ndarray:
    """Years where the calendar knows them; otherwise the time column's own count."""
    calendar = sample.clock.calendar
    if calendar.years is not None:
        return calendar.years
    counts = (
        calendar.labels
        if is_number(calendar.labels) and calendar.step != WAVE
        else calendar.positions
    )
    return np.asarray(counts, dtype=float)


def _changes(sample: Sample, name: str) -> tuple[np.ndarray, np.ndarray]:
    """Changes in a numeric column between a unit's waves, and the time between them."""
    rows = sample.rows
    change = np.diff(to_floats(as_number(labelled(sample.data, name)))[rows])
    within = (np.diff(sample.clock.unit[rows]) == 0) & np.isfinite(change)
    return change[within], np.diff(times_of(sample)[sample.clock.period[rows]])[within]
