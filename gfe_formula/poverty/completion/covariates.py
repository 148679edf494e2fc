"""Covariates for the periods in which a unit was not surveyed.

Raw columns are filled first and the formula applied afterwards, so age squared follows age.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.labels import column, encode, is_number, to_floats
from gfe_formula.data.outcome import lagged_outcomes
from gfe_formula.data.panel import is_nested
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples, one_of
from gfe_formula.fitting.prediction import Rows, locate_rows
from gfe_formula.poverty.completion.lookup import is_table, look_up, read_table

_WORDS = {
    "carry": "carried forward, and back before the first wave",
    "first": "the first value observed",
    "interpolate": "interpolated, and carried beyond the ends",
    "trend": "moves with the calendar",
    "period": "the period's own value, which all units share",
}
_MOVING = ("trend", "interpolate", "function", "table")
_CHUNK_CELLS = 500_000


def neighbours(known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each cell, the last known period up to it and the first from it on.

    Where one is lacking it is the other; a unit with nothing known gets -1 for both.
    """
    periods = np.arange(known.shape[1], dtype=np.int16)
    before = np.maximum.accumulate(np.where(known, periods, -1), axis=1)
    after = np.minimum.accumulate(np.where(known, periods, len(periods))[:, ::-1], axis=1)[:, ::-1]
    after = np.where(after < len(periods), after, before)
    return np.where(before >= 0, before, after), after


def carry(grid: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Carry known values forward, and back before the first."""
    return np.take_along_axis(grid, neighbours(known)[0], axis=1)


@dataclass(frozen=True)
class Rule:
    kind: str
    detail: Any = None  # a trend's change per period, a function, a table, or each period's row
    text: str = ""


class Completion:
    """Lays a sample's units over every period. Arrays are units by the sample's periods."""

    def __init__(self, sample: Sample, fill: Mapping[str, Any] | None) -> None:
        self.sample, self.notes = sample, list[str]()
        clock, specification = sample.clock, sample.specification
        size = sample.panel.n_units * len(clock.calendar)
        cure = "Restrict the data to fewer periods or units."
        limits.enforce(size, limits.COMPLETED_CELLS, "units times periods when completed", cure)
        if lagged := lagged_outcomes(sample):
            raise GFEError(
                f"Cannot complete a model with a lagged outcome among its covariates "
                f"({examples(lagged)}), as that is unknown outside the survey. Fit the model "
                'without it: method="posterior" carries persistence in the shocks instead.'
            )
        # Periods without usable rows stay in the grid at first, because they can feed a lag.
        self.periods = clock.calendar.labels.get_indexer(sample.calendar.labels)
        unit = np.full(clock.unit.max() + 2, -1)
        unit[clock.unit[sample.rows]] = sample.panel.unit
        rows = np.flatnonzero((unit[clock.unit] >= 0) & (clock.period >= 0))
        self._rows = np.full((sample.panel.n_units, len(clock.calendar)), -1, dtype=np.int32)
        self._rows[unit[clock.unit[rows]], clock.period[rows]] = rows

        if not isinstance(fill, Mapping | None):
            raise GFEError(f"fill must be a dict such as {{'age': 'trend'}}, but got {fill!r}.")
        fill, keys = dict(fill or {}), (specification.id, specification.time)
        used = columns_used(specification.parsed.predictors, sample.data.columns)
        for name in fill:
            column(sample.data, name, "fill")
            if name in keys:
                raise GFEError(f"fill names {name!r}, which is known in every period. Remove it.")
        names = [name for name in dict.fromkeys([*used, *fill]) if name not in keys]
        self.rules = {name: self._read_rule(name, fill.get(name)) for name in names}
        self._extra = set(fill) - set(used)
        self._note_stale([name for name in names if name not in fill])

    def check_unruled(self, role: str, text: Any) -> None:
        """Refuse a fill rule for the line or the weights, which would have no effect on them."""
        if isinstance(text, str):
            columns = self.sample.data.columns
            names = [text] if text in columns else columns_used([parse_expression(text)], columns)
            if ruled := self._extra.intersection(names):
                raise GFEError(
                    f"fill names {examples(sorted(ruled))}, but its rules do not apply to {role}=. "
                    "Remove the rule. To set lines outside the survey, pass line= a table."
                )

    def _note_stale(self, unruled: list[str]) -> None:
        """A column such as `age2`, built from one that moves, would silently stay behind."""
        data, rows, unit = self.sample.data, self.sample.rows, self.sample.panel.unit
        moving = [name for name, rule in self.rules.items() if rule.kind in _MOVING]
        for name, source in product(unruled, moving):
            own, theirs = (encode(data[each].iloc[rows])[0] + 1 for each in (name, source))
            changes = self.rules[name].kind == "carry" and not is_nested(unit, own)
            if changes and theirs.max() < len(rows) / 2 and is_nested(theirs, own):
                self.notes.append(
                    f"{name!r} is a function of {source!r}, but is held constant while that moves. "
                    f"Write it in the formula, as in I({source}**2), or give it a fill rule."
                )

    @property
    def described_rules(self) -> dict[str, str]:
        return {name: rule.text for name, rule in self.rules.items()}

    def observed(self, values: np.ndarray, lacking: Any = np.nan) -> np.ndarray:
        """Values by row of the data, laid on the grid."""
        return np.append(values, lacking)[self._rows[:, self.periods]]

    def categories(self, name: str) -> tuple[np.ndarray, pd.Index]:
        """A column's codes in every period, by its fill rule or else carried, and its labels."""
        values = column(self.sample.data, name, "by")
        if name in self.rules and self.rules[name].kind != "carry":
            codes, labels = encode(pd.concat([self.frame(units)[name] for units in self.chunks()]))
            return codes.reshape(self._rows.shape)[:, self.periods], labels
        codes, labels = encode(values)
        grid = np.append(codes, -1).astype(np.int32)[self._rows]
        return carry(grid, grid >= 0)[:, self.periods], labels

    def chunks(self) -> Iterator[slice]:
        step = max(1, _CHUNK_CELLS // self._rows.shape[1])
        return (slice(first, first + step) for first in range(0, len(self._rows), step))

    def rows(self, units: slice) -> Rows:
        """The completed design of some units, period by period within each."""
        frame = self.frame(units)
        return locate_rows(self.sample, frame).take(self.in_sample_periods(len(frame)))

    def in_sample_periods(self, n_rows: int) -> np.ndarray:
        return np.arange(n_rows).reshape(-1, self._rows.shape[1])[:, self.periods].ravel()

    def frame(self, units: slice, extra: tuple[str, ...] = ()) -> pd.DataFrame:
        """The filled columns of some units over the whole calendar; `extra` ones are carried."""
        sample, rows = self.sample, self._rows[units]
        specification, calendar = sample.specification, sample.clock.calendar
        frame = pd.DataFrame(
            {
                specification.id: sample.units[units].repeat(len(calendar)),
                specification.time: calendar.labels[np.tile(np.arange(len(calendar)), len(rows))],
            }
        )
        tables = (rule.detail for rule in self.rules.values() if rule.kind == "table")
        keys = [*extra, *(key for table in tables for key in table.index.names)]
        rules = {**{key: Rule("carry") for key in keys if key not in frame}, **self.rules}
        for name, rule in rules.items():
            frame[name] = self._fill(sample.data[name], rows, rule)
        # The user's own rules come last, so that they can read the other completed columns.
        for name, rule in rules.items():
            if rule.kind in ("function", "table"):
                frame[name] = self._ask(name, rule, frame)
        return frame

    def _fill(self, values: pd.Series, rows: np.ndarray, rule: Rule) -> pd.Series:
        def take(positions: np.ndarray) -> pd.Series:
            taken = values.iloc[positions.ravel()].reset_index(drop=True)
            return taken.where(positions.ravel() >= 0) if (positions < 0).any() else taken

        if rule.kind in ("function", "table"):
            return take(rows)
        if rule.kind == "period":
            return take(np.broadcast_to(rule.detail, rows.shape))
        known = (rows >= 0) & values.iloc[rows.ravel()].notna().to_numpy().reshape(rows.shape)
        rows = np.where(known, rows, -1)
        before, after = neighbours(known)
        if rule.kind == "first":
            before = np.where(known, before, after[:, :1])
        filled = take(np.take_along_axis(rows, before, axis=1))
        if rule.kind in ("carry", "first"):
            return filled
        grid, times = to_floats(filled).reshape(rows.shape), self._times()
        if rule.kind == "trend":
            return pd.Series((grid + rule.detail * (times - times[before])).ravel())
        span = times[after] - times[before]
        share = np.divide(times - times[before], span, out=np.zeros(rows.shape), where=span > 0)
        return pd.Series((grid + share * (np.take_along_axis(grid, after, axis=1) - grid)).ravel())

    def _ask(self, name: str, rule: Rule, frame: pd.DataFrame) -> pd.Series:
        lacking = frame[name].isna().to_numpy()
        if rule.kind == "table":
            needed = np.zeros(len(frame), dtype=bool)
            needed[self.in_sample_periods(len(frame))] = True
            values = look_up(rule.detail, frame, name, needed & lacking)
        else:
            try:
                values = rule.detail(frame.copy())
            except (KeyError, AttributeError) as error:
                raise GFEError(
                    f"The fill function for {name!r} failed ({error}). It is given the columns "
                    f"{examples(frame.columns, 12)}; to add one, give that a fill rule too."
                ) from error
            if np.ndim(values) > 1 or (np.ndim(values) == 1 and len(values) != len(frame)):
                raise GFEError(
                    f"The fill function for {name!r} must return one value for each row of the "
                    f"data frame that it is given ({len(frame):,}), but gave {np.shape(values)}."
                )
            values = pd.Series(values, index=frame.index)
        return frame[name].astype(object).where(~lacking, values.astype(object)).infer_objects()

    def _times(self) -> np.ndarray:
        """Years where the calendar knows them; otherwise the time column's own count."""
        calendar = self.sample.clock.calendar
        if calendar.years is not None:
            return calendar.years
        counts = calendar.labels if is_number(calendar.labels) else calendar.positions
        return np.asarray(counts, dtype=float)

    def _changes(self, name: str) -> tuple[np.ndarray, np.ndarray]:
        """Changes in a numeric column between a unit's waves, and the time between them."""
        sample = self.sample
        rows = sample.rows
        change = np.diff(to_floats(sample.data[name].iloc[rows]))
        within = (np.diff(sample.clock.unit[rows]) == 0) & np.isfinite(change)
        return change[within], np.diff(self._times()[sample.clock.period[rows]])[within]

    def _read_rule(self, name: str, given: Any) -> Rule:
        values = self.sample.data[name]
        if given is None:
            return self._default_rule(name)
        if callable(given):
            return Rule("function", given, "your function")
        if is_table(given):
            table = read_table(given, self.sample.data, self.sample.specification.time, name)
            return Rule("table", table, f"your table by {' and '.join(table.index.names)}")
        rate = None
        if isinstance(given, tuple | list) and len(given) == 2 and given[0] == "trend":
            given, rate = given
        kind = one_of(
            f"The fill rule for {name!r}", given, ("carry", "first", "interpolate", "trend")
        )
        if kind in ("interpolate", "trend") and not is_number(values):
            raise GFEError(
                f"fill rule {kind!r} needs numbers, but {name!r} is not numeric. Use 'carry'."
            )
        if kind != "trend":
            return Rule(kind, text=_WORDS[kind])
        in_years = self.sample.clock.calendar.years is not None
        if rate is None and not in_years:
            # Numbered waves may be quarters, so the column's own pace has to tell.
            change, elapsed = self._changes(name)
            rate = change.sum() / elapsed.sum() if change.any() else None
        rate = 1.0 if rate is None else rate
        if not (isinstance(rate, Real) and np.isfinite(float(rate))):
            raise GFEError(f"The trend of {name!r} must be a number, but got {rate!r}.")
        pace = f"{rate:+.3g} per {'year' if in_years else 'period'}"
        return Rule(kind, rate, f"{_WORDS[kind]}, {pace}")

    def _default_rule(self, name: str) -> Rule:
        sample, clock = self.sample, self.sample.clock
        codes = encode(sample.data[name])[0]
        rows = np.flatnonzero((codes >= 0) & (clock.period >= 0))
        if len(rows) and codes[rows].max() > 0 and is_nested(clock.period[rows], codes[rows]):
            source = np.full(len(clock.calendar), -1)
            source[clock.period[rows]] = rows
            return Rule("period", source, _WORDS["period"])
        if is_number(sample.data[name]):
            change, elapsed = self._changes(name)
            if len(change) and np.mean(np.isclose(change, elapsed)) > 0.7:
                self.notes.append(
                    f"{name!r} rises with the calendar within units, but is held constant outside "
                    f"the survey. Pass fill={{{name!r}: 'trend'}}, or 'carry' if that is meant."
                )
        return Rule("carry", text=_WORDS["carry"])
