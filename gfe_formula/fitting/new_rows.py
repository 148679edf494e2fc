"""Other rows beside the fit's own, which lend them their lags and their statistics."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence

import numpy as np
import pandas as pd

from gfe_formula.data import labels, value_labels
from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula.columns import append
from gfe_formula.data.formula.evaluate import columns_shifted, columns_used, is_only_lagged
from gfe_formula.data.formula.expression import Expression
from gfe_formula.data.formula.replay import Replay
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples


def replay(
    sample: Sample, data: pd.DataFrame, terms: Sequence[Expression], filled: bool = False
) -> Replay:
    """Evaluates `terms` on `data`, followed by any rows of the fit that their lags may need."""
    used = columns_used(terms, sample.data.columns)
    for name in used:
        if name not in data.columns and not is_only_lagged(name, terms):
            raise GFEError(f"The new data lack the column {name!r}, which the formula uses.")
    data, own = value_labels.conform(data, sample.data), sample.clock
    clock = _clock(sample, data)
    cells = own.keys()
    placed = np.flatnonzero(cells >= 0)
    twins = np.append(placed, -1)[pd.Index(cells[placed]).get_indexer(clock.keys())]
    if columns_shifted(terms):
        lent = np.setdiff1d(placed[np.isin(own.unit[placed], clock.unit)], twins)
        data = _with_rows(sample.data, used, data, twins, lent)
        twins = np.append(twins, lent)
        unit, period = (
            np.append(clock.unit, own.unit[lent]),
            np.append(clock.period, own.period[lent]),
        )
        clock = Clock(unit, period, own.calendar)
    return Replay(sample.evaluator(data, clock), sample.evaluator(sample.data, own), twins, filled)


def _clock(sample: Sample, data: pd.DataFrame) -> Clock:
    """Units have their numbers in the fit's data, and new ones come after those."""
    specification, calendar = sample.specification, sample.clock.calendar
    ids, units = data[specification.id], labels.encode(sample.data[specification.id])[1]
    known, own = labels.locate(units, ids), labels.encode(ids)[0]
    unit = np.where((known < 0) & (own >= 0), len(units) + own, known)
    return Clock(unit, calendar.locate(data[specification.time]), calendar)


def _with_rows(
    fit: pd.DataFrame, used: list[str], data: pd.DataFrame, twins: np.ndarray, lent: np.ndarray
) -> pd.DataFrame:
    old = pd.DataFrame(fit[used]).reset_index(drop=True)
    given = {name: data[name].array for name in used if name in data.columns}
    both = append(old.iloc[lent], old.reindex(twins).assign(**given))
    both = both.iloc[np.roll(np.arange(len(both)), len(data))].reset_index(drop=True)
    both.attrs = data.attrs
    return both


def unseen_words(sample: Sample, data: pd.DataFrame, reported: Collection[str]) -> Iterator[str]:
    """A term such as `area == "Urban"` has a value for any word, so a new one goes unnoticed."""
    specification = sample.specification
    for term in specification.parsed.predictors:
        for name in columns_used([term], sample.data.columns.intersection(data.columns)):
            is_told = name in (specification.id, specification.time, *reported)
            if is_told or term.name in reported or not labels.is_text(data[name]):
                continue
            found = labels.encode(data[name])[1]
            known = labels.locate(labels.encode(sample.data[name])[1], pd.Series(found)) >= 0
            words = found[~known].difference(list(value_labels.labels_in(sample.data, name)))
            if len(words) and term.name != name:
                yield (
                    f"{term.text} reads {name!r}, which has values that the fit has not seen: "
                    f"{examples(words)}. If they are its categories in other words, spell them as "
                    "the fit's data do."
                )
