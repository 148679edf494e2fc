"""Poverty measures on histories. Arrays in, arrays out; each is a weighted mean over units."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Calendar
from gfe_formula.poverty.histories.record import STATES, Histories

Pairs = tuple[np.ndarray, np.ndarray]  # of periods: the starts, and the ends
THIN_PERIOD = 30  # units, below which a period's shares are mostly noise


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """NaN, without a warning, where there is nothing to divide by."""
    return np.divide(top, np.where(np.asarray(bottom) > 0, bottom, np.nan))


def means(values: np.ndarray, weights: np.ndarray, codes: np.ndarray, size: int) -> np.ndarray:
    """Periods by categories. `codes` is units by periods or by one, and -1 for no category."""
    codes, table = np.broadcast_to(codes, values.shape), np.empty((values.shape[1], size))
    for t in range(len(table)):
        used = (codes[:, t] >= 0) & np.isfinite(values[:, t])
        code, weight = codes[used, t], weights[used, t]
        table[t] = ratio(
            np.bincount(code, weight * values[used, t], size), np.bincount(code, weight, size)
        )
    return table


def rates(histories: Histories) -> np.ndarray:
    poor = np.einsum("it,it->t", histories.probability, histories.weights)
    return ratio(poor, histories.weights.sum(axis=0))


def joint_shares(
    before: np.ndarray, after: np.ndarray, both: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The four states, from each unit's chances of being poor before, after and both times."""
    cells = (both, before - both, after - both, 1 - before - after + both)
    return ratio(np.maximum([weights @ cell for cell in cells], 0.0), weights.sum())


def transitions(histories: Histories, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """For each pair of periods, the four states' shares, weighted at the end."""
    table = np.empty((len(start), 4))
    for row, (s, t) in enumerate(zip(start, end, strict=True)):
        before, after = histories.poor[:, :, s], histories.poor[:, :, t]
        chances = (each.mean(axis=0) for each in (before, after, before & after))
        weights = histories.weights[:, t] * histories.known[:, s]
        table[row] = joint_shares(*chances, weights=weights)  # type: ignore[misc]
    return table


def flows(shares: np.ndarray) -> dict[str, np.ndarray]:
    """The shares by name, with the chances of entering and leaving poverty."""
    named = dict(zip(STATES, shares.T, strict=True))
    stay, leave, enter, never = shares.T
    return {**named, "entry": ratio(enter, enter + never), "exit": ratio(leave, stay + leave)}


def chances_of_periods_poor(histories: Histories) -> np.ndarray:
    """Each unit's chance of being poor in 0, 1, ... periods."""
    n_draws, n_units, n_periods = histories.poor.shape
    cells = np.arange(n_units) * (n_periods + 1) + histories.poor.sum(axis=2)
    counts = np.bincount(cells.ravel(), minlength=n_units * (n_periods + 1))
    return counts.reshape(n_units, -1) / n_draws


def periods_poor(histories: Histories) -> np.ndarray:
    """The share of units that are poor in 0, 1, ... periods."""
    weights = histories.unit_weights
    return ratio(weights @ chances_of_periods_poor(histories), weights.sum())


def flow_table(shares: np.ndarray, calendar: Calendar, pairs: Pairs) -> pd.DataFrame:
    """`flows` by end period. Where the pairs differ in length, `gap` gives it in steps."""
    start, end = pairs
    table = pd.DataFrame(flows(shares), calendar.labels[end])
    gaps = calendar.positions[end] - calendar.positions[start]
    return table.assign(gap=gaps) if np.ptp(gaps) else table


def spells(histories: Histories, linked: np.ndarray) -> np.ndarray:
    """The mean number of complete and of cut spells, each as units by length from one.

    `linked[t]` says whether period t is the wave after t - 1. A spell that touches an end
    of the window, or a skipped wave, is cut: its true length is unknown.
    """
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


def share_errors(actual: np.ndarray, predicted: np.ndarray) -> dict[str, np.ndarray]:
    """The paper's scores of transition shares, for each end period."""
    errors = np.abs(actual - predicted)
    return {
        "mae": errors.mean(axis=1),
        "rmse": np.sqrt((errors**2).mean(axis=1)),
        "tv": errors.sum(axis=1) / 2,
    }


def average_errors(
    actual: np.ndarray, predicted: np.ndarray, sizes: np.ndarray
) -> tuple[dict[str, float], dict[str, float]]:
    """Those scores over the periods: weighted by their units, and as the paper averages them."""
    errors = share_errors(actual, predicted)
    scored = ~np.isnan(errors["tv"])
    if scored.any():
        errors, sizes = {name: each[scored] for name, each in errors.items()}, sizes[scored]
    else:
        errors, sizes = {name: np.full(1, np.nan) for name in errors}, np.ones(1)
    weighted = {f"{name}_avg": np.average(each, weights=sizes) for name, each in errors.items()}
    weighted["tv_max"] = errors["tv"][sizes >= min(THIN_PERIOD, sizes.max() / 2)].max()
    plain = {f"{name}_paper": each.mean() for name, each in errors.items()}
    return weighted, {**plain, "tv_max_paper": errors["tv"].max()}
