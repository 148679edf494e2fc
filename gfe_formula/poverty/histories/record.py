"""Who is poor when: what every predictor gives and every measure reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from gfe_formula.poverty.completion.observed import Observed

STATES = ("poor_poor", "poor_nonpoor", "nonpoor_poor", "nonpoor_nonpoor")


@dataclass(frozen=True)
class Histories:
    """The one input of every measure, whichever method made it. Arrays are units by periods.

    `poor` stacks equally likely draws of whole histories: one for data or the plug-in rule.
    `weights` are zero where status is not `known`, and `unit_weights` unless all of it is.
    """

    probability: np.ndarray
    poor: np.ndarray
    known: np.ndarray
    weights: np.ndarray
    unit_weights: np.ndarray

    @classmethod
    def of(cls, probability: np.ndarray, poor: np.ndarray, survey: Observed) -> Histories:
        """NaN in `probability` marks an unknown status, as is any outside the population."""
        known, weights = ~np.isnan(probability) & survey.inside, survey.weights
        if not known.all():
            probability, weights = np.where(known, probability, 0.0), np.where(known, weights, 0.0)
        return cls(probability, poor, known, weights, survey.unit_weights * known.all(axis=1))

    @classmethod
    def observed(cls, survey: Observed) -> Histories:
        poor = survey.outcome < survey.line
        status = np.where(np.isnan(survey.outcome) | np.isnan(survey.line), np.nan, poor)
        return cls.of(status, poor[None], survey)
