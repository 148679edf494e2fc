"""Join what was observed with what a predictor says about the rest, in chunks of units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.survey import Survey
from gfe_formula.predictors.predictor import Outlook, Predictor

# Simulation error in a share is under 0.05 points with this many histories in all.
_HISTORIES = 1_000_000


@dataclass(frozen=True)
class Simulator:
    """Welfare in every period. Unless `keep_observed`, the model replaces the data too."""

    predictor: Predictor
    offsets: np.ndarray
    survey: Survey
    seed: tuple[int, ...]
    n_draws: int
    keep_observed: bool = True

    @property
    def share_modelled(self) -> float:
        return float(np.isnan(self.survey.outcome).mean()) if self.keep_observed else 1.0

    def _modelled(self, units: np.ndarray) -> np.ndarray:
        return np.isnan(self.survey.outcome[units]) | (not self.keep_observed)

    def _draws(self, units: np.ndarray, given: Outlook) -> Iterator[np.ndarray]:
        """On the predictor's own scale."""
        rng, offsets = np.random.default_rng([*self.seed, units[0]]), self.offsets[units]
        return (offsets + each for each in given.draws(rng, self.n_draws))

    def welfare_draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units with one draw of their welfare: the same draws as `statuses` has."""
        for units in self.predictor.chunks():
            modelled, outcome = self._modelled(units), self.survey.outcome[units]
            for draw in self._draws(units, self.predictor.given(units)):
                yield units, np.where(modelled, self.predictor.to_welfare(draw), outcome)

    def welfare(self, probability: float | None = None) -> np.ndarray:
        """Mean welfare, or one of its quantiles."""
        predictor, values = self.predictor, np.empty_like(self.offsets)
        for units in predictor.chunks():
            given, offsets = predictor.given(units), self.offsets[units]
            if probability is None:
                predicted = predictor.mean_welfare(given, offsets)
            else:
                predicted = predictor.to_welfare(offsets + given.quantile(probability))
            values[units] = np.where(self._modelled(units), predicted, self.survey.outcome[units])
        return values

    @cached_property
    def mean(self) -> np.ndarray:
        return self.welfare()

    def statuses(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's chance of poverty, NaN where unknown, and who is poor in each draw."""
        survey = self.survey
        probability = np.empty_like(self.offsets)
        poor = np.empty((self.n_draws, *probability.shape), dtype=bool)
        for units in self.predictor.chunks():
            given, offsets = self.predictor.given(units), self.offsets[units]
            modelled, line = self._modelled(units), survey.line[units]
            status, threshold = survey.outcome[units] < line, self.predictor.threshold(line)
            chance = np.where(modelled, given.below(threshold - offsets), status)
            unknown = np.isnan(line) | (modelled & np.isnan(offsets))
            probability[units] = np.where(unknown, np.nan, chance)
            for number, draw in enumerate(self._draws(units, given)):
                poor[number, units[0] : units[-1] + 1] = np.where(
                    modelled, draw < threshold, status
                )
        return probability, poor


def complete_offsets(filler: Filler, predictor: Predictor) -> np.ndarray:
    offsets = np.empty((predictor.panel.n_units, predictor.panel.n_periods))
    for units in filler.chunks():
        offsets[units] = predictor.offset(filler.rows(units)).reshape(-1, offsets.shape[1])
    return offsets


def default_draws(predictor: Predictor, histories: int = _HISTORIES) -> int:
    if not predictor.has_shocks:
        return 1
    return int(np.clip(-(-histories // predictor.panel.n_units), 2, 2_000))
