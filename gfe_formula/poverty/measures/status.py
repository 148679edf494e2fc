"""Measures that need only who is poor when."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.calendar import Calendar
from gfe_formula.errors import GFEError, examples, whole_number
from gfe_formula.poverty.histories import WHOLE, Histories, Values
from gfe_formula.poverty.shares import STATES, flows


def read_horizon(horizon: Any) -> int | None:
    return None if horizon is None else whole_number("horizon", horizon)


def chronic_cutoff(n_periods: int, min_periods: int | None) -> int:
    """Check a `min_periods=` argument."""
    if min_periods is None:
        return n_periods // 2 + 1
    if (cutoff := whole_number("min_periods", min_periods)) > n_periods:
        raise GFEError(f"min_periods={cutoff} is beyond the window of {n_periods} periods.")
    return cutoff


def rates(histories: Histories) -> Values:
    return {"rate": histories.by_period(histories.probability, histories.weights)}


def shares(histories: Histories, lower: Histories | None) -> Values:
    """The poor and the rest. Those who are poor in `lower` too are split off."""
    if lower is None:
        poor = rates(histories)["rate"]
        return {"poor": poor, "nonpoor": 1 - poor}
    # Where either line is blank, both shares must leave out the same rows.
    weights = np.minimum(histories.weights, lower.weights)
    poor, extreme = (histories.by_period(h.probability, weights) for h in (histories, lower))
    return {"extreme": extreme, "poor": poor - extreme, "nonpoor": 1 - poor}


def transitions(histories: Histories, start: np.ndarray, end: np.ndarray) -> Values:
    """The four states' shares and the flows between pairs of periods, weighted at the end."""
    shares = []
    for s, t in zip(start, end, strict=True):
        before, after = histories.poor[:, :, s], histories.poor[:, :, t]
        states = before & after, before & ~after, ~before & after, ~before & ~after
        chances = np.column_stack([each.mean(axis=0) for each in states])
        weights = histories.weights_over([s, t])
        shares.append(histories.by_period(chances, weights, np.full(len(STATES), t)).to_numpy())
    found = flows(np.transpose(shares, (2, 0, 1)))
    found.update(persistence=1 - found["exit"], shorrocks=found["entry"] + found["exit"])
    return {
        name: pd.DataFrame(each, histories.calendar.labels[end]) for name, each in found.items()
    }


def persistent_ends(histories: Histories) -> np.ndarray:
    """The periods that follow three waves with none skipped."""
    linked = histories.survey.linked
    return np.array([t for t in range(3, len(linked)) if linked[t - 2 : t + 1].all()], dtype=int)


def persistent_span(histories: Histories) -> int:
    """The most calendar steps that such four waves cover."""
    ends, positions = persistent_ends(histories), histories.calendar.positions
    return int(np.max(positions[ends] - positions[ends - 3], initial=0))


def persistent(histories: Histories) -> Values:
    ends = persistent_ends(histories)
    if not ends.size:
        raise GFEError(
            "Persistent poverty needs four waves in a row, with none skipped, but the window has "
            f"{examples(histories.calendar.labels, 12)}. Use a longer window, or "
            f"{spelling.function('chronic')}."
        )
    chances, weights = np.empty((2, len(histories.known), len(ends)))
    for k, t in enumerate(ends):
        often = histories.poor[:, :, t - 3 : t].sum(axis=2, dtype=np.int8) >= 2
        chances[:, k] = (histories.poor[:, :, t] & often).mean(axis=0)
        weights[:, k] = histories.weights_over(range(t - 3, t + 1))
    return {"persistent": histories.by_period(chances, weights, ends)}


def _chances_of_periods_poor(histories: Histories) -> np.ndarray:
    """Each unit's chance of being poor in 0, 1, ... periods."""
    n_draws, n_units, n_periods = histories.poor.shape
    if n_periods == 1:  # which must be that period's rate, without the noise of draws
        return np.hstack([1 - histories.probability, histories.probability])
    cells = np.arange(n_units) * (n_periods + 1) + histories.poor.sum(axis=2)
    counts = np.bincount(cells.ravel(), minlength=n_units * (n_periods + 1))
    return counts.reshape(n_units, -1) / n_draws


def periods_poor(histories: Histories) -> Values:
    chances = _chances_of_periods_poor(histories)
    index = pd.RangeIndex(chances.shape[1], name="periods_poor")
    return {"periods_poor": histories.by_history(chances, index)}


def chronic(histories: Histories, min_periods: int | None) -> Values:
    cutoff = chronic_cutoff(len(histories.calendar), min_periods)
    often = _chances_of_periods_poor(histories)[:, cutoff:]
    return {"chronic": histories.by_history(often.sum(axis=1))}


def time_poor(histories: Histories) -> Values:
    shares = periods_poor(histories)["periods_poor"].to_numpy()
    found = {
        "never_poor": shares[0],
        "ever_poor": 1 - shares[0],
        "sometimes_poor": shares[1:-1].sum(axis=0) + 0 * shares[0],  # NaN for an empty category
        "always_poor": shares[-1],
        "share_of_time": np.linspace(0, 1, len(shares)) @ shares,
    }
    return {name: pd.DataFrame([each], WHOLE) for name, each in found.items()}


def _count_spells(histories: Histories) -> np.ndarray:
    """The mean number of complete and of cut spells, each as units by length from one.

    A spell that touches an end of the window, or a skipped wave, is cut: its length is unknown.
    """
    linked = histories.survey.linked
    periods = len(linked)
    goes_on = np.append(linked[1:], False)
    counts = np.zeros((2, len(histories.known), periods))
    for draw in histories.poor:
        length = np.zeros(len(draw), dtype=np.int64)
        first = 0
        for t in range(periods):
            first = first if linked[t] else t
            length = (length * linked[t] + 1) * draw[:, t]
            ends = draw[:, t] & ~(draw[:, t + 1] if goes_on[t] else np.False_)
            cut = (length[ends] == t - first + 1) | ~goes_on[t]
            counts[cut.astype(int), np.flatnonzero(ends), length[ends] - 1] += 1
    return counts / len(histories.poor)


def spells(histories: Histories) -> Values:
    lengths = pd.RangeIndex(1, len(histories.calendar) + 1, name="length")
    counts = _count_spells(histories)
    complete, censored = (histories.by_history(each, lengths) for each in counts)
    total = (complete + censored).sum()
    return {
        "spells_complete": complete / total,
        "spells_censored": censored / total,
        "spells_per_unit": complete + censored,
    }


def mean_welfare(histories: Histories) -> Values:
    survey, simulator = histories.survey, histories.simulator
    welfare = survey.outcome if simulator is None else simulator.mean[:, histories.periods]
    return {"welfare": histories.by_period(welfare, survey.weights * survey.inside)}


def with_gaps(table: pd.DataFrame, calendar: Calendar, horizon: int | None) -> pd.DataFrame:
    """A table of transitions. Where its pairs differ in length, `gap` gives that in steps."""
    start, end = calendar.pairs(horizon)
    gaps = calendar.positions[end] - calendar.positions[start]
    return table.assign(gap=np.resize(gaps, len(table))) if np.ptp(gaps) else table
