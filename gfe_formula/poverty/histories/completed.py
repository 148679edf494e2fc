"""Join what was observed with what a predictor says about the rest, in chunks of units."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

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

    def _join(self, units: np.ndarray, predicted: np.ndarray) -> np.ndarray:
        outcome = self.observed.outcome[units]
        return np.where(np.isnan(outcome) | (not self.keep_observed), predicted, outcome)

    def _draws(self, units: np.ndarray, given: Outlook) -> Iterator[np.ndarray]:
        rng = np.random.default_rng([*self.seed, units[0]])
        offsets, outcome = self.offsets[units], self.observed.outcome[units]
        drawn = np.isnan(outcome) | (not self.keep_observed)
        return (np.where(drawn, offsets + each, outcome) for each in given.draws(rng, self.n_draws))

    def welfare_draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units with one draw of their welfare: the same draws as `histories` has."""
        for units in self.predictor.chunks():
            for draw in self._draws(units, self.predictor.given(units)):
                yield units, draw

    def welfare(self, probability: float | None = None) -> np.ndarray:
        """Mean welfare, or one of its quantiles."""
        values = np.empty_like(self.offsets)
        for units in self.predictor.chunks():
            given = self.predictor.given(units)
            net = given.mean if probability is None else given.quantile(probability)
            values[units] = self._join(units, self.offsets[units] + net)
        return values

    def histories(self) -> Histories:
        observed = self.observed
        probability = np.empty_like(self.offsets)
        poor = np.empty((self.n_draws, *probability.shape), dtype=bool)
        for units in self.predictor.chunks():
            given, line = self.predictor.given(units), observed.line[units]
            welfare = self._join(units, self.offsets[units] + given.mean)
            modelled = np.isnan(observed.outcome[units]) | (not self.keep_observed)
            chance = np.where(modelled, given.below(line - self.offsets[units]), welfare < line)
            probability[units] = np.where(np.isnan(welfare) | np.isnan(line), np.nan, chance)
            for number, draw in enumerate(self._draws(units, given)):
                poor[number, units[0] : units[-1] + 1] = draw < line
        return Histories.of(probability, poor, observed.weights, observed.unit_weights)


def default_draws(predictor: Predictor, histories: int = _HISTORIES) -> int:
    if not predictor.has_shocks:
        return 1
    return int(np.clip(-(-histories // predictor.panel.n_units), 2, 2_000))
