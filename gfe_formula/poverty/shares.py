"""Weighted shares, from arrays that know nothing of where they came from."""

from __future__ import annotations

import numpy as np

STATES = ("poor_poor", "poor_nonpoor", "nonpoor_poor", "nonpoor_nonpoor")
THIN = 30  # units, below which a share is mostly noise


def ratio(top: np.ndarray | float, bottom: np.ndarray | float) -> np.ndarray:
    """NaN, without a warning, where there is nothing to divide by."""
    return np.divide(top, np.where(np.asarray(bottom) > 0, bottom, np.nan))


def four_states(
    before: np.ndarray, after: np.ndarray, both: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The four states, from each unit's chances of being poor before, after and both times."""
    cells = (both, before - both, after - both, 1 - before - after + both)
    return ratio(np.maximum([weights @ cell for cell in cells], 0.0), weights.sum())


def flows(shares: np.ndarray) -> dict[str, np.ndarray]:
    """The shares by name, with the chances of entering and leaving poverty."""
    named = dict(zip(STATES, shares.T, strict=True))
    stay, leave, enter, never = shares.T
    return {**named, "entry": ratio(enter, enter + never), "exit": ratio(leave, stay + leave)}
