"""Covariates for the periods in which a unit was not surveyed.

Raw columns are filled first and the formula applied afterwards, so age squared follows age.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import limits
from gfe_formula.data.formula.evaluate import Evaluator, columns_used
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import column, encode, to_floats
from gfe_formula.data.leaks import (
    check_not_pooled,
    lagged_outcomes,
    outcome_columns,
    terms_of_outcome,
)
from gfe_formula.data.panel import is_nested
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import conform, labelled
from gfe_formula.errors import GFEError, examples
from gfe_formula.fitting.prediction import locate_rows
from gfe_formula.poverty.filling.lookup import look_up
from gfe_formula.poverty.filling.rules import (
    Rule,
    about_rising,
    default_rule,
    read_rule,
    times_of,
)
from gfe_formula.predictors.movement import Moving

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


def columns_in(text: Any, data: pd.DataFrame, role: str) -> list[str]:
    """The columns that an argument reads, which is None, a column's name or an expression."""
    if not isinstance(text, str | None):
        raise GFEError(f"{role} must be a column or an expression, as text, but got {text!r:.60}.")
    if text is None:
        return []
    return [text] if text in data else columns_used([parse_expression(text)], data.columns)


def _check_terms(sample: Sample) -> None:
    if lagged := lagged_outcomes(sample):
        raise GFEError(
            f"Cannot complete a model with a lagged outcome among its covariates "
            f"({examples(lagged)}), as that is unknown outside the survey. Fit the model "
            'without it: method="posterior" carries persistence in the shocks instead.'
        )
    if terms := terms_of_outcome(sample):
        raise GFEError(
            f"Cannot complete {examples(terms)}: it reads the outcome, which is unknown outside "
            "the survey. Fit the model without it."
        )
    check_not_pooled(sample)


class Filler:
    """Lays a sample's units over every period. Arrays are units by the sample's periods."""

    def __init__(
        self, sample: Sample, fill: Mapping[str, Any] | None, population: str | None = None
    ) -> None:
        self.sample, self.population, self.notes = sample, population, list[str]()
        clock, specification = sample.clock, sample.specification
        size = sample.panel.n_units * len(clock.calendar)
        cure = "Restrict the data to fewer periods or units."
        limits.enforce(size, limits.COMPLETED_CELLS, "units times periods when completed", cure)
        _check_terms(sample)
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
        used += columns_in(population, sample.data, "population")
        if set(used) & set(outcome_columns(sample)):
            raise GFEError(
                f"population={population!r} reads the outcome, which is unknown outside the "
                "survey. Define the population by other columns."
            )
        for name in fill:
            column(sample.data, name, "fill")
            if name in (*keys, *specification.keys.columns):
                raise GFEError(f"fill names {name!r}, which is known in every period. Remove it.")
        names = [name for name in dict.fromkeys([*used, *fill]) if name not in keys]
        self.rules = {name: read_rule(sample, name, fill.get(name)) for name in names}
        self._given, self._extra = set(fill), set(fill) - set(used)
        unruled = [name for name in names if fill.get(name) is None]
        rising = {name: about_rising(sample, name) for name in unruled}
        self.notes += [note for notes in rising.values() for note in notes]
        self._steady = set(names) - {name for name in unruled if not rising[name]}
        self._note_stale([name for name in names if name not in fill])
        for name, rule in self.rules.items():
            if rule.kind == "table":
                self.note_keys(rule.detail, name)

    def check_unruled(self, role: str, text: Any) -> None:
        """Refuse a fill rule for the line or the weights, which would have no effect on them."""
        names = columns_in(text, self.sample.data, role) if isinstance(text, str) else []
        if ruled := self._extra.intersection(names):
            raise GFEError(
                f"fill names {examples(sorted(ruled))}, but its rules do not apply to {role}=. "
                "Remove the rule. To set lines outside the survey, pass line= a table."
            )

    def rule_for(self, name: str) -> Rule:
        """A column's own rule, or the default for one that the formula does not use."""
        return self.rules.get(name) or default_rule(self.sample, name)

    def note_keys(self, table: pd.Series, role: str) -> None:
        """A key such as the year of the interview would look up an old value for ever."""
        specification, rows = self.sample.specification, self.sample.rows
        for name in table.index.names:
            if name in (specification.id, specification.time, *self._given):
                continue
            within = np.diff(self.sample.panel.unit) == 0
            changes = np.diff(encode(self.sample.data[name].iloc[rows])[0])[within] != 0
            note = (
                f"The table for {role} is keyed by {name!r}, which changes between most waves but "
                f"is held constant outside the survey. Key it by {specification.time!r}, or give "
                f"{name!r} a fill rule."
            )
            is_stale = changes.sum() > len(changes) / 2 and self.rule_for(name).kind == "carry"
            if is_stale and note not in self.notes:
                self.notes.append(note)

    def _note_stale(self, unruled: list[str]) -> None:
        """A column such as `age2`, built from one that moves, would silently stay behind."""
        data, rows, unit = self.sample.data, self.sample.rows, self.sample.panel.unit
        moving = [name for name, rule in self.rules.items() if rule.moves]
        for name, source in product(unruled, moving):
            own, theirs = (encode(data[each].iloc[rows])[0] + 1 for each in (name, source))
            changes = self.rules[name].kind == "carry" and not is_nested(unit, own)
            if changes and theirs.max() < len(rows) / 2 and is_nested(theirs, own):
                self.notes.append(
                    f"{name!r} is a function of {source!r}, but is held constant while that moves. "
                    f"Write it in the formula, as in I({source}**2), or give it a fill rule."
                )

    def is_moved(self, text: str) -> bool:
        """Whether the user's rules take a column of an expression beyond what was seen."""
        names = self._given.intersection(columns_in(text, self.sample.data, "it"))
        return any(rule.is_asked or rule.kind == "trend" for rule in map(self.rule_for, names))

    def turnover(self, name: str) -> float:
        """The share of a unit's waves in which a column differs from the wave before."""
        changes = np.diff(encode(self.sample.data[name].iloc[self.sample.rows])[0]) != 0
        within = np.diff(self.sample.panel.unit) == 0
        return float(changes[within].sum() / max(within.sum(), 1))

    @cached_property
    def moving_names(self) -> tuple[str, ...]:
        """The formula's columns that change between waves, but are carried for want of a rule."""
        formula, data = self.sample.specification.parsed, self.sample.data
        names = set(columns_used(formula.predictors, data.columns)) - self._steady
        carried = (
            name for name, rule in self.rules.items() if name in names and rule.kind == "carry"
        )
        return tuple(name for name in carried if self.turnover(name))

    @cached_property
    def moving(self) -> Moving:
        """The terms that read such columns, and none that the user's rules or the calendar move."""
        formula, data = self.sample.specification.parsed, self.sample.data
        driven = {name for name in self._steady if self.turnover(name)}

        def moves(expressions: Sequence[Any]) -> bool:
            names = set(columns_used(expressions, data.columns))
            return bool(names & set(self.moving_names)) and not names & driven

        terms = ([formula.variables[k] for k in term] for term in self.sample.design.terms)
        answered = data[list(self.moving_names)].notna().all(axis="columns").to_numpy()
        surveyed = self.observed(answered, False)
        surveyed[self.sample.panel.unit, self.sample.panel.period] = True
        return Moving(
            tuple(k for k, term in enumerate(terms) if moves(term)),
            tuple(k for k, effect in enumerate(formula.effects) if moves(effect)),
            surveyed,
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
        if name == self.sample.specification.time or self.rule_for(name).kind != "carry":
            filled = (self.columns(units, [name])[name] for units in self.chunks())
            codes, labels = encode(pd.concat(filled))
            return codes.reshape(self._rows.shape)[:, self.periods], labels
        codes, labels = encode(values)
        grid = np.append(codes, -1).astype(np.int32)[self._rows]
        return carry(grid, grid >= 0)[:, self.periods], labels

    def chunks(self) -> Iterator[slice]:
        step = max(1, _CHUNK_CELLS // self._rows.shape[1])
        return (slice(first, first + step) for first in range(0, len(self._rows), step))

    def design(self) -> Iterator[tuple[slice, Rows]]:
        return ((units, self.rows(units)) for units in self.chunks())

    def rows(self, units: slice) -> Rows:
        """The completed design of some units, period by period within each."""
        frame = self.frame(units)
        return locate_rows(self.sample, frame, filled=True).take(self.in_sample_periods(len(frame)))

    def in_sample_periods(self, n_rows: int) -> np.ndarray:
        return np.arange(n_rows).reshape(-1, self._rows.shape[1])[:, self.periods].ravel()

    def evaluate(self, text: str, data: pd.DataFrame | None = None) -> np.ndarray:
        """An expression of filled columns, whose values come from `data` if that is given."""
        surveyed = Evaluator(self.sample.data)
        surveyed.text(text)  # so that a mean or a median in it is the survey's
        names, parts = columns_in(text, self.sample.data, "it"), []
        for units in self.chunks():
            values = Evaluator(self.columns(units, names, data), memory=surveyed.memory).text(text)
            parts.append(to_floats(as_number(values)))
        return np.concatenate(parts).reshape(self._rows.shape)[:, self.periods]

    def frame(self, units: slice) -> pd.DataFrame:
        """Every column that has a rule, filled for some units over the whole calendar."""
        return self.columns(units, list(self.rules))

    def columns(
        self, units: slice, names: Sequence[str], data: pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The same with these columns, and any that their rules need."""
        sample, rows = self.sample, self._rows[units]
        specification, calendar = sample.specification, sample.clock.calendar
        frame = pd.DataFrame(
            {
                specification.id: sample.units[units].repeat(len(calendar)),
                specification.time: calendar.labels[np.tile(np.arange(len(calendar)), len(rows))],
            }
        )
        if any(rule.is_asked for name, rule in self.rules.items() if name in names):
            tables = (rule.detail for rule in self.rules.values() if rule.kind == "table")
            asked = [key for table in tables for key in table.index.names]
            names = [*specification.keys.columns, *asked, *self.rules, *names]
        rules = {name: self.rule_for(name) for name in names if name not in frame}
        for name, rule in rules.items():
            frame[name] = self._fill(
                labelled(sample.data if data is None else data, name), rows, rule
            )
        # The user's own rules come last, so that they can read the other completed columns.
        for name, rule in self.rules.items():
            if name in rules and rule.is_asked:
                frame[name] = self._ask(name, rule, conform(frame, sample.data))
        return conform(frame, sample.data)

    def _fill(self, values: pd.Series, rows: np.ndarray, rule: Rule) -> pd.Series:
        def take(positions: np.ndarray) -> pd.Series:
            taken = values.iloc[positions.ravel()].reset_index(drop=True)
            return taken.where(positions.ravel() >= 0) if (positions < 0).any() else taken

        if rule.is_asked:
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
        grid, times = to_floats(as_number(filled)).reshape(rows.shape), times_of(self.sample)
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
