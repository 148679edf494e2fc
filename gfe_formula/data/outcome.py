"""The outcome outside the fit's own rows."""

from __future__ import annotations

import numpy as np

from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError


def outcome_by_row(sample: Sample, like: Sample | None = None) -> np.ndarray:
    """The outcome in every row of the data, dropped ones too, transformed as it was in `like`.

    An income at or below zero was surveyed, and is poor, so its log is minus infinity.
    """
    evaluate = (like or sample).evaluator(sample.data, sample.clock, floors=True)
    return to_floats(as_number(evaluate(sample.specification.parsed.outcome)))


def check_same_outcome(expected: np.ndarray, part: Sample) -> None:
    """Refuse an outcome that changes when rows are hidden; `expected` is by row of `part.data`."""
    tolerance = 1e-9 * np.ptp(part.panel.y)
    if not np.allclose(expected[part.rows], part.panel.y, rtol=1e-12, atol=tolerance):
        raise GFEError(
            f"The outcome {part.specification.parsed.outcome.text} depends on which rows are in "
            "the data, so hiding some would change its scale. Build it as a column beforehand."
        )
