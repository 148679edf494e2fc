"""What the survey itself says about each unit in each period."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from gfe_formula.data.outcome import outcome_by_row
from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.lines import complete_line
from gfe_formula.poverty.completion.weights import complete_weights


@dataclass(frozen=True)
class Observed:
    """The survey on the grid of units by periods; `outcome` is NaN where not surveyed."""

    outcome: np.ndarray
    line: np.ndarray
    weights: np.ndarray
    unit_weights: np.ndarray
    line_rule: str = ""

    @classmethod
    def of(cls, completion: Completion, line: Any, weights: str | None) -> Observed:
        # A row that the fit dropped, for a missing covariate or a log of zero, was still seen.
        grid = completion.observed(outcome_by_row(completion.sample))
        lines, rule = complete_line(completion, line)
        return cls(grid, lines, *complete_weights(completion, weights, ~np.isnan(grid)), rule)
