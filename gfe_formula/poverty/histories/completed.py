"""Join what was observed with what a predictor says about the rest, in chunks of units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gfe_formula.poverty.completion.covariates import Completion
from gfe_formula.poverty.completion.observed import Observed
from gfe_formula.poverty.histories.predictor import Outlook, Predictor
from gfe_formula.poverty.histories.record import Histories

# Simulation error in a share is under 0.05 points with this many histories in all.
_HISTORIES = 1_000_000


def complete_offsets(completion: Completion, predictor: Predictor) -> np.ndarray:
    offsets = np.empty((predictor.panel.n_units, predictor.panel.n_periods))
    for units in completion.chunks():
        offsets[units] = predictor.offset(completion.rows(units)).reshape(-1, offsets.shape[1])
    return offsets


@dataclass(frozen=True)
class Completed:
    """Every unit in every period. Unless `keep_observed`, the model replaces the data too."""

    predictor: Predictor
    offsets: np.ndarray
    observed: Observed
    seed: tuple[int, ...]
    n_draws: int
    keep_observed: bool = True

    @property
    def share_modelled(self) -> float:
        return float(np.isnan(self.observed.outcome).mean()) if self.keep_observed else 1.0

    def _modelled(self, units: np.ndarray) -> np.ndarray:
        return np.isnan(self.observed.outcome[units]) | (not self.keep_observed)

    def _draws(self, units: np.ndarray, given: Outlook) -> Iterator[np.ndarray]:
        """On the predictor's own scale."""
        rng, offsets = np.random.default_rng([*self.seed, units[0]]), self.offsets[units]
        return (offsets + each for each in given.draws(rng, self.n_draws))

    def welfare_draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units with one draw of their welfare: the same draws as `histories` has."""
        for units in self.predictor.chunks():
            modelled, outcome = self._modelled(units), self.observed.outcome[units]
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
            values[units] = np.where(self._modelled(units), predicted, self.observed.outcome[units])
        return values

    @cached_property
    def mean(self) -> np.ndarray:
        return self.welfare()

    def histories(self) -> Histories:
        observed = self.observed
        probability = np.empty_like(self.offsets)
        poor = np.empty((self.n_draws, *probability.shape), dtype=bool)
        for units in self.predictor.chunks():
            given, offsets = self.predictor.given(units), self.offsets[units]
            modelled, line = self._modelled(units), observed.line[units]
            status, threshold = observed.outcome[units] < line, self.predictor.threshold(line)
            chance = np.where(modelled, given.below(threshold - offsets), status)
            unknown = np.isnan(line) | (modelled & np.isnan(offsets))
            probability[units] = np.where(unknown, np.nan, chance)
            for number, draw in enumerate(self._draws(units, given)):
                poor[number, units[0] : units[-1] + 1] = np.where(
                    modelled, draw < threshold, status
                )
        return Histories.of(probability, poor, observed)


def default_draws(predictor: Predictor, histories: int = _HISTORIES) -> int:
    if not predictor.has_shocks:
        return 1
    return int(np.clip(-(-histories // predictor.panel.n_units), 2, 2_000))
