"""Measures that need only who is poor when."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.errors import GFEError, examples, whole_number
from gfe_formula.poverty.histories.record import STATES, Histories
from gfe_formula.poverty.measures import counting
from gfe_formula.poverty.measures.definitions.stretch import WHOLE, Stretch, Values


def read_horizon(horizon: Any) -> int | None:
    return None if horizon is None else whole_number("horizon", horizon)


def chronic_cutoff(n_periods: int, min_periods: int | None) -> int:
    """Check a `min_periods=` argument."""
    if min_periods is None:
        return n_periods // 2 + 1
    if (cutoff := whole_number("min_periods", min_periods)) > n_periods:
        raise GFEError(f"min_periods={cutoff} is beyond the window of {n_periods} periods.")
    return cutoff


def rates(stretch: Stretch) -> Values:
    return {"rate": stretch.by_period(stretch.histories.probability, stretch.histories.weights)}


def shares(stretch: Stretch, lower: Histories | None) -> Values:
    """The poor and the rest. Those who are poor in `lower` too are split off."""
    if lower is None:
        poor = rates(stretch)["rate"]
        return {"poor": poor, "nonpoor": 1 - poor}
    # Where either line is blank, both shares must leave out the same rows.
    weights = np.minimum(stretch.histories.weights, lower.weights)
    poor, extreme = (stretch.by_period(h.probability, weights) for h in (stretch.histories, lower))
    return {"extreme": extreme, "poor": poor - extreme, "nonpoor": 1 - poor}


def transitions(stretch: Stretch, horizon: int | None) -> Values:
    """The four states' shares and the flows, weighted at the end of each pair of periods."""
    histories, (start, end) = stretch.histories, stretch.calendar.pairs(read_horizon(horizon))
    shares = []
    for s, t in zip(start, end, strict=True):
        before, after = histories.poor[:, :, s], histories.poor[:, :, t]
        states = before & after, before & ~after, ~before & after, ~before & ~after
        chances = np.column_stack([each.mean(axis=0) for each in states])
        weights = histories.weights[:, t] * histories.known[:, s]
        shares.append(stretch.by_period(chances, weights, np.full(len(STATES), t)).to_numpy())
    flows = counting.flows(np.transpose(shares, (2, 0, 1)))
    return {name: pd.DataFrame(each, stretch.calendar.labels[end]) for name, each in flows.items()}


def mobility(stretch: Stretch, horizon: int | None) -> Values:
    flows = transitions(stretch, horizon)
    entry, leaving = flows["entry"], flows["exit"]
    return {
        "entry": entry,
        "exit": leaving,
        "persistence": 1 - leaving,
        "shorrocks": entry + leaving,
    }


def persistent_ends(stretch: Stretch) -> np.ndarray:
    """The periods that follow three waves with none skipped."""
    linked = stretch.linked
    return np.array([t for t in range(3, len(linked)) if linked[t - 2 : t + 1].all()], dtype=int)


def persistent_span(stretch: Stretch) -> int:
    """The most calendar steps that such four waves cover."""
    ends, positions = persistent_ends(stretch), stretch.calendar.positions
    return int(np.max(positions[ends] - positions[ends - 3], initial=0))


def persistent(stretch: Stretch) -> Values:
    histories, ends = stretch.histories, persistent_ends(stretch)
    if not ends.size:
        raise GFEError(
            "Persistent poverty needs four waves in a row, with none skipped, but the window has "
            f"{examples(stretch.calendar.labels, 12)}. Use a longer window, or "
            f"{spelling.function('chronic')}."
        )
    chances, weights = np.empty((2, len(histories.known), len(ends)))
    for k, t in enumerate(ends):
        often = histories.poor[:, :, t - 3 : t].sum(axis=2, dtype=np.int8) >= 2
        chances[:, k] = (histories.poor[:, :, t] & often).mean(axis=0)
        weights[:, k] = histories.weights[:, t] * histories.known[:, t - 3 : t].all(axis=1)
    return {"persistent": stretch.by_period(chances, weights, ends)}


def periods_poor(stretch: Stretch) -> Values:
    chances = counting.chances_of_periods_poor(stretch.histories)
    index = pd.RangeIndex(chances.shape[1], name="periods_poor")
    return {"periods_poor": stretch.by_history(chances, index)}


def time_poor(stretch: Stretch, min_periods: int | None = None) -> Values:
    cutoff = chronic_cutoff(len(stretch.calendar), min_periods)
    shares = periods_poor(stretch)["periods_poor"].to_numpy()
    found = {
        "never_poor": shares[0],
        "ever_poor": 1 - shares[0],
        "sometimes_poor": shares[1:-1].sum(axis=0) + 0 * shares[0],  # NaN for an empty category
        "chronic": shares[cutoff:].sum(axis=0),
        "always_poor": shares[-1],
        "share_of_time": np.linspace(0, 1, len(shares)) @ shares,
    }
    return {name: pd.DataFrame([each], WHOLE) for name, each in found.items()}


def spells(stretch: Stretch) -> Values:
    lengths = pd.RangeIndex(1, len(stretch.calendar) + 1, name="length")
    counts = counting.spells(stretch.histories, stretch.linked)
    complete, censored = (stretch.by_history(each, lengths) for each in counts)
    total = (complete + censored).sum()
    return {
        "spells_complete": complete / total,
        "spells_censored": censored / total,
        "spells_per_unit": complete + censored,
    }


def mean_welfare(stretch: Stretch) -> Values:
    observed, completed = stretch.observed, stretch.completed
    welfare = observed.outcome if completed is None else completed.mean[:, stretch.periods]
    return {"welfare": stretch.by_period(welfare, observed.weights * observed.inside)}
