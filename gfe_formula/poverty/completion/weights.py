"""Survey weights, where units are observed and where they are not."""

from __future__ import annotations

import numpy as np

from gfe_formula.data.formula.evaluate import read_weights
from gfe_formula.errors import GFEError
from gfe_formula.poverty.completion.covariates import Completion, carry


def complete_weights(
    completion: Completion, weights: str | None, surveyed: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each unit's weight in every period, and its one weight for measures of whole histories.

    A weight of zero stands where the outcome was observed, but is never carried: surveys use it
    to mark non-response. A unit with no positive weight gets zero throughout.
    """
    if weights is None:
        return np.broadcast_to(1.0, surveyed.shape), np.ones(len(surveyed))
    observed = completion.observed(read_weights(completion.sample.data, weights))
    completion.check_unruled("weights", weights)
    known = np.isfinite(observed) & (observed > 0)
    positive = np.where(known, observed, 0.0)
    mean = positive.sum(axis=1) / np.maximum(known.sum(axis=1), 1)
    if not known.any():
        raise GFEError(f"weights={weights!r} is zero or missing for every unit of the fit.")
    return np.where(surveyed & (observed == 0), 0.0, carry(positive, known)), mean
