"""The chance of being poor after the survey's last period."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError, fraction, whole_number
from gfe_formula.poverty.histories import WHOLE, Histories, Values
from gfe_formula.poverty.simulator import Simulator


@dataclass(frozen=True)
class Forecast:
    """`growth` is what each of the `horizon` calendar steps adds to the outcome."""

    horizon: int
    growth: float

    @classmethod
    def of(cls, horizon: Any, growth: Any) -> Forecast:
        if not (isinstance(growth, Real) and np.isfinite(float(growth))):
            raise GFEError(f"growth must be a number, such as 0.02, but got {growth!r}.")
        return cls(whole_number("horizon", horizon), float(growth))

    def chances(self, simulator: Simulator) -> np.ndarray:
        """By unit, with covariates and lines as in the last period; NaN where those are unknown."""
        return simulator.forecast(self.horizon, self.growth * self.horizon)


def vulnerability(histories: Histories, chances: np.ndarray, threshold: Any) -> Values:
    """The mean chance and the share above `threshold`, for histories that end with the survey."""
    above = np.where(np.isnan(chances), np.nan, chances > fraction("threshold", threshold))
    last, weights = np.array([len(histories.calendar) - 1]), histories.survey.weights[:, -1]
    return {
        name: histories.by_period(values[:, None], weights, last).set_axis(WHOLE)
        for name, values in (("vulnerability", chances), ("vulnerability_rate", above))
    }
