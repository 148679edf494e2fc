"""Outcomes that pile up at one value, as zeros, counts and answers of yes or no do."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

_SHARE = 0.05  # of outcomes at one value, from which a model of continuous shocks suffers
_ROWS = 5


@dataclass(frozen=True)
class Heap:
    """The commonest value of an outcome."""

    value: float
    share: float
    is_binary: bool
    is_discrete: bool  # whether ten values hold nine tenths of the outcomes

    def __str__(self) -> str:
        return f"{self.share:.0%} of outcomes equal {self.value:.4g}"


def find_heap(outcome: np.ndarray) -> Heap | None:
    values, counts = np.unique(outcome, return_counts=True)
    if counts.max() <= max(_SHARE * len(outcome), _ROWS):
        return None
    shares = np.sort(counts) / len(outcome)
    value = float(values[counts.argmax()])
    return Heap(value, shares[-1], len(values) == 2, bool(shares[-10:].sum() >= 0.9))
