"""The estimation sample: which rows are usable, and the labels behind the panel's codes."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data import labels, limits
from gfe_formula.data.calendar import Calendar, Clock
from gfe_formula.data.formula.design import Design, build_design
from gfe_formula.data.formula.evaluate import Evaluator, read_weights
from gfe_formula.data.formula.parse import Formula, parse_formula
from gfe_formula.data.formula.row_order import check_row_order
from gfe_formula.data.formula.values import Factor, as_number, bare
from gfe_formula.data.keys import Keys, read_clock
from gfe_formula.data.panel import Panel, runs
from gfe_formula.data.survey_design import holds
from gfe_formula.data.value_labels import conform
from gfe_formula.errors import GFEError, examples


@dataclass(frozen=True)
class Specification:
    """What to take from a data frame. Rows also need a value in each `required` column.

    `format1` marks a fit that was stored in that format, whose terms keep the meaning they had.
    """

    formula: str
    keys: Keys
    weights: str | None = None
    group_slopes: tuple[str, ...] = ()
    required: tuple[str, ...] = ()
    scope: Mapping[str, Any] = field(default_factory=dict)
    dialect: str = "python"
    format1: bool = False
    odds: str | None = None  # the terms on which membership depends; see `carries_traits`
    domain: str | None = None  # the condition that a row must meet

    @property
    def id(self) -> str:
        return self.keys.id

    @property
    def time(self) -> str:
        return self.keys.time

    @property
    def parsed(self) -> Formula:
        return parse_formula(self.formula)

    @property
    def parsed_odds(self) -> Formula:
        return parse_odds(self.odds)

    @property
    def carries_traits(self) -> bool:
        """Whether a row that lacks a term of the odds takes it from another wave of its unit.

        New fits do, and write their odds as "~ terms". One that was stored with bare terms had
        dropped such rows, and must open with the same rows.
        """
        return self.odds is not None and self.odds.startswith("~")


def parse_odds(terms: Any) -> Formula:
    """The terms on which membership depends, as the right side of a formula."""
    right = "1" if terms is None else terms
    if isinstance(right, str) and "~" not in (right := right.strip().removeprefix("~")):
        parsed = parse_formula(f"y ~ {right}")
        if not parsed.effects:
            return parsed
    raise GFEError(f"odds must be terms such as 'rural + edu', but got {terms!r:.60}.")


@dataclass(frozen=True)
class Sample:
    """A panel, and the way back from its codes to the user's rows and labels.

    `rows` are positions in `data`. `calendar` holds the periods with usable rows, while
    `clock` covers every row and period of `data`.
    """

    data: pd.DataFrame
    specification: Specification
    panel: Panel
    rows: np.ndarray
    units: pd.Index
    calendar: Calendar
    clock: Clock
    effect_levels: tuple[pd.Index, ...]
    design: Design
    memory: dict[str, Any]
    dropped: dict[str, int]
    odds_design: Design | None = None
    carried: dict[str, int] = field(default_factory=dict)  # by trait, rows that lacked it

    def traits_in(self, evaluate: Evaluator, clock: Clock) -> np.ndarray | None:
        """The panel's `traits` for the rows of another `clock`."""
        if self.odds_design is None:
            return None
        values = list(map(evaluate, self.specification.parsed_odds.variables))
        values = [_from_other_waves(value, clock)[0] for value in values]
        return self.odds_design.matrix(values, np.arange(len(clock.unit)))

    def trait_names(self, columns: np.ndarray) -> np.ndarray:
        """Of the unit means of these covariates, and then of the panel's `traits`."""
        dialect = self.specification.dialect
        means = [f"mean({self.design.names(dialect)[k]})" for k in columns]
        return np.array(
            means + (self.odds_design.names(dialect) if self.odds_design else []), object
        )

    def sorted_units(self) -> tuple[pd.Index, np.ndarray]:
        """The units as the user knows them, in sorted order, and their numbers in the panel."""
        units = self.specification.keys.unit_index(self.units, self.data)
        levels = [units.get_level_values(k) for k in range(units.nlevels)]
        order = np.lexsort([pd.factorize(level, sort=True)[0] for level in levels[::-1]])
        return units[order], order

    def evaluator(self, data: pd.DataFrame, clock: Clock | None, floors: bool = False) -> Evaluator:
        """Evaluates the formula on other data as it was evaluated on this sample."""
        data = data if data is self.data else conform(data, self.data)
        specification, memory = self.specification, copy.deepcopy(self.memory)
        return Evaluator(data, specification.scope, clock, memory, floors, specification.format1)


@limits.within_memory("Building the design")
def build_sample(
    data: pd.DataFrame,
    specification: Specification,
    calendar: Calendar | None = None,
    outcome: np.ndarray | None = None,
) -> Sample:
    """Evaluate the formula, drop and count unusable rows, and sort what is left.

    `data` have their joined keys. A refit on part of them passes the `calendar` of the whole, to
    keep its step. A sample that is only to be scored may pass its `outcome`, and keeps the rows
    where that is infinite.
    """
    formula = specification.parsed
    clock, unit_labels = read_clock(data, specification.keys, calendar)
    weights = read_weights(data, specification.weights)
    evaluator = partial(Evaluator, data, specification.scope, clock, format1=specification.format1)
    evaluate = evaluator()
    y = _outcome(evaluate, formula)
    if outcome is not None:
        y = pd.Series(np.where(np.isinf(outcome), 0.0, outcome))
    elif y.hasnans:  # the log of a loss is counted, and warned of, with the log of zero
        floored = _outcome(evaluator(floors=True), formula)
        y = y.mask(y.isna() & np.isinf(floored), floored)
    values = [evaluate(variable) for variable in formula.variables]
    effects = [[_one_column(evaluate(part)) for part in effect] for effect in formula.effects]

    odds = specification.parsed_odds
    traits, filled = [evaluate(variable) for variable in odds.variables], {}
    for k, variable in enumerate(odds.variables if specification.carries_traits else ()):
        traits[k], filled[variable.name] = _from_other_waves(traits[k], clock)

    needed = [(formula.outcome.name, y)]
    needed += [(v.name, value) for v, value in zip(formula.variables, values, strict=True)]
    needed += [(str(part.name), part) for effect in effects for part in effect]
    needed += [(v.name, value) for v, value in zip(odds.variables, traits, strict=True)]
    for name in specification.required:
        needed += [(str(c.name), c) for c in labels.crossed_columns(data, name, "cluster")]
    inside = holds(data, specification.domain, "domain")
    rows, dropped = _usable(specification, clock, weights, inside, needed)

    design = build_design(formula, values, rows, specification.dialect)
    odds_design = build_design(odds, traits, rows, specification.dialect) if traits else None
    rows = _canonical_order(rows, clock, y.to_numpy(), values)
    x = design.matrix(values, rows)
    if not np.isfinite(x).all():
        raise GFEError("A product of covariates overflows. Rescale the covariates.")
    unit_codes, period = clock.unit[rows], clock.period[rows]
    is_first, is_used = np.diff(unit_codes, prepend=-1) != 0, np.bincount(period) > 0
    periods = np.flatnonzero(is_used)
    coded = [_code_effect([part.iloc[rows] for part in effect]) for effect in effects]
    panel = Panel(
        y=(y.to_numpy() if outcome is None else outcome)[rows],
        x=x,
        weights=weights[rows],
        unit=np.cumsum(is_first) - 1,
        period=(np.cumsum(is_used) - 1)[period],
        effects=tuple(codes for codes, _ in coded),
        n_periods=len(periods),
        slopes=_slope_columns(specification, design),
        traits=odds_design.matrix(traits, rows) if odds_design else None,
        positions=clock.calendar.positions[periods],
    )
    data, specification = _own_the_scope(data, specification, evaluate.used)
    if calendar is None:
        check_row_order((formula.outcome, *formula.predictors), data, specification.scope, clock)
    return Sample(
        data=data,
        specification=specification,
        panel=panel,
        rows=rows,
        units=unit_labels.take(unit_codes[is_first]),
        calendar=clock.calendar.take(periods),
        clock=clock,
        effect_levels=tuple(levels for _, levels in coded),
        design=design,
        memory=evaluate.memory,
        dropped=dropped,
        odds_design=odds_design,
        carried={name: n for name, each in filled.items() if (n := int(each[rows].sum()))},
    )


def _from_other_waves(value: Any, clock: Clock) -> tuple[Any, np.ndarray]:
    """A trait with each blank taken from the unit's last answer, or else its first; and where."""
    size = len(clock.unit)
    is_blank = np.zeros(size, dtype=bool)
    for piece in _pieces(value):
        is_blank |= piece.isna().to_numpy()[:size]
    order = np.flatnonzero(clock.keys() >= 0)
    order = order[np.argsort(clock.keys()[order], kind="stable")]
    answers, unit = pd.Series(order).mask(is_blank[order]), clock.unit[order]
    answers = answers.groupby(unit).ffill().groupby(unit).bfill().to_numpy()
    source = np.arange(size)
    source[order] = np.where(np.isnan(answers), order, answers)

    def take(rows: Any) -> Any:
        return None if rows is None else rows.iloc[source].reset_index(drop=True)

    if isinstance(value, Factor):
        return replace(value, values=take(value.values), times=take(value.times)), is_blank
    return take(value), is_blank


def _pieces(value: Any) -> list[pd.Series]:
    """The columns that a variable needs in a row."""
    if isinstance(value, pd.DataFrame):
        return [piece for _, piece in value.items()]
    pieces = [value.values, value.times] if isinstance(value, Factor) else [value]
    return [piece for piece in pieces if piece is not None]


def _one_column(value: Any) -> pd.Series:
    if isinstance(value, pd.DataFrame):
        raise GFEError("The outcome and each absorbed effect must be one column, not several.")
    return bare(value)


def _outcome(evaluate: Evaluator, formula: Formula) -> pd.Series:
    value = evaluate(formula.outcome)
    if isinstance(value, Factor):
        raise GFEError(f"The outcome must be numeric, but {formula.outcome.text} is categorical.")
    try:
        return as_number(_one_column(value))
    except GFEError as error:
        raise GFEError(f"The outcome must be numeric. {error}") from None


def _usable(
    specification: Specification,
    clock: Clock,
    weights: np.ndarray,
    inside: np.ndarray,
    needed: list[tuple[str, Any]],
) -> tuple[np.ndarray, dict[str, int]]:
    """The rows to keep, and the domain's others, counted under the first reason that applies."""
    keep = inside.copy()
    dropped: dict[str, int] = {}

    def drop(reason: str, bad: np.ndarray) -> None:
        if count := int(np.count_nonzero(keep & bad)):
            dropped[reason] = dropped.get(reason, 0) + count
            keep[bad] = False

    drop(f"missing {specification.id}", clock.unit < 0)
    drop(f"missing {specification.time}", clock.period < 0)
    for name, value in [*needed, (str(specification.weights), pd.Series(weights, copy=False))]:
        for piece in _pieces(value):
            drop(f"missing {name}", piece.isna().to_numpy())
            if piece.dtype.kind == "f":
                drop(f"infinite {name}", np.isinf(labels.to_floats(piece)))
    drop("zero weight", weights == 0)
    if not keep.any():
        raise GFEError(
            f"No usable rows: all {inside.sum():,} were dropped ({describe_dropped(dropped)}). "
            "Check those columns, or take them out of the model."
        )
    return np.flatnonzero(keep), dropped


def describe_dropped(dropped: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} with {reason}" for reason, count in dropped.items())


def _canonical_order(
    rows: np.ndarray, clock: Clock, y: np.ndarray, values: list[Any]
) -> np.ndarray:
    """Order units by their data, so that neither row order nor labels can steer the search."""
    rows = rows[np.argsort(clock.keys()[rows], kind="stable")]
    y, marks = y[rows], np.sqrt(2.0 + np.arange(len(clock.calendar)))
    first = np.flatnonzero(np.diff(clock.unit[rows], prepend=-1))
    counts = np.diff(first, append=len(rows))
    period = clock.period[rows]
    numeric = [v for v in values if isinstance(v, pd.Series) and v.dtype.kind == "f"][:2]
    tiebreaks = [np.add.reduceat(value.to_numpy()[rows], first) for value in numeric]
    fingerprint = np.add.reduceat((y - np.median(y)) * marks[period], first)
    order = np.lexsort([*tiebreaks, fingerprint, counts, period[first]])
    return rows[runs(first[order], counts[order])]


def _code_effect(parts: list[pd.Series]) -> tuple[np.ndarray, pd.Index]:
    """Number the levels as they first appear, which does not depend on their labels."""
    codes, levels = labels.combine(parts)
    codes, first_seen = pd.factorize(codes)
    return codes, levels.take(first_seen).set_names([part.name for part in parts])


def _slope_columns(specification: Specification, design: Design) -> tuple[int, ...]:
    formula = specification.parsed
    keys = [formula.term_key(term) for term in design.terms]
    names = design.names(specification.dialect)
    chosen: set[int] = set()
    for text in specification.group_slopes:
        found = {k for k, name in enumerate(names) if name == text}
        if not found:
            wanted = parse_formula(f"y ~ {text}")
            terms = {wanted.term_key(term) for term in wanted.terms}
            found = (
                {k for k, key in enumerate(keys) if key in terms} if terms <= set(keys) else found
            )
        if not found:
            raise GFEError(
                f"group_slopes names {text!r}, which is not a term of the formula. Add it to the "
                f"formula, or choose among: {examples(names, 10) or 'none'}."
            )
        chosen |= found
    return tuple(sorted(chosen))


def _own_the_scope(
    data: pd.DataFrame, specification: Specification, used: Mapping[str, Any]
) -> tuple[pd.DataFrame, Specification]:
    """Keep only the caller's names that were used, and make columns of its vectors.

    As columns they follow their rows into holdout samples and completed panels.
    """
    vectors = {
        name: pd.Series(value).array.copy()
        for name, value in used.items()
        if isinstance(value, pd.Series | np.ndarray | pd.Categorical)
        and value.shape == (len(data),)
    }
    scope = {name: value for name, value in used.items() if name not in vectors}
    return data.assign(**vectors) if vectors else data, replace(specification, scope=scope)
