"""Join what was observed with what a predictor says about the rest, in chunks of units."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from gfe_formula.data.rows import Rows
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.poverty.survey import Survey
from gfe_formula.predictors.heaps import Heap
from gfe_formula.predictors.movement import Movement, Moving, fit_movement
from gfe_formula.predictors.predictor import Outlook, Predictor

# Simulation error in a share is under 0.05 points with this many histories in all.
_HISTORIES = 1_000_000


@dataclass(frozen=True)
class Bend:
    """Moves the values below the food line by `extra`, and less and less on the way to the line.

    Arrays are units by periods, on the predictor's scale.
    """

    low: np.ndarray
    high: np.ndarray
    extra: np.ndarray

    @classmethod
    def of(cls, low: np.ndarray, high: np.ndarray, extra: np.ndarray) -> Bend:
        """Order is kept, so no value can be moved down across both lines."""
        usable = np.isfinite(low) & np.isfinite(high) & (low < high)
        low, high = np.where(usable, low, 0.0), np.where(usable, high, 1.0)
        return cls(low, high, np.where(usable, np.maximum(extra, 0.9 * (low - high)), 0.0))

    def take(self, cells: Any) -> Bend:
        return Bend(*(each[cells] for each in vars(self).values()))

    def apply(self, values: np.ndarray) -> np.ndarray:
        share = (self.high - values) / (self.high - self.low + self.extra)
        return values + self.extra * np.clip(share, 0, 1)

    def undo(self, values: np.ndarray) -> np.ndarray:
        return values - self.extra * np.clip((self.high - values) / (self.high - self.low), 0, 1)

    def mean(self, given: Outlook, offsets: np.ndarray) -> np.ndarray:
        """What it adds on average, by Simpson's rule."""
        first = self.low - self.extra
        points = (first, 1), ((first + self.high) / 2, 4), (self.high, 1)
        return self.extra * sum(k * given.below(at - offsets) for at, k in points) / 6


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """Welfare in every period: the survey's own, except in the cells that are `modelled`."""

    predictor: Predictor
    survey: Survey
    offsets: np.ndarray
    modelled: np.ndarray
    seed: tuple[int, ...]
    n_draws: int
    tilted: np.ndarray  # units by periods by the predictor's tilted columns
    movement: Movement | None = None
    heap: Heap | None = None
    bend: Bend | None = None

    @classmethod
    def of(
        cls,
        predictor: Predictor,
        survey: Survey,
        design: Iterable[tuple[slice, Rows]],
        *,
        moving: Moving,
        seed: tuple[int, ...],
        n_draws: int,
        keep_observed: bool,
    ) -> Simulator:
        """`design` gives the completed rows, for one run of units after another."""
        with one_blas_thread():
            moves = fit_movement(predictor, moving)
        shape, columns = survey.outcome.shape, list(predictor.tilted_columns)
        offsets, tilted = np.empty(shape), np.empty((*shape, len(columns)))
        movement = None if moves is None else Movement(np.empty(shape), moves)
        for units, rows in design:
            offsets[units] = predictor.offset(rows).reshape(-1, shape[1])
            if movement is not None and moving.surveyed is not None:
                rest = predictor.offset(moving.without(rows)).reshape(-1, shape[1])
                added = np.where(moving.surveyed[units], offsets[units] - rest, np.nan)
                offsets[units], movement.added[units] = rest, added
            tilted[units] = rows.x[:, columns].reshape(tilted[units].shape)
        offsets[:, predictor.solution.counts.sum(axis=0) == 0] = np.nan  # missed by a draw
        simulator = cls(
            predictor=predictor,
            survey=survey,
            offsets=offsets,
            modelled=~survey.seen | (not keep_observed),
            seed=seed,
            n_draws=n_draws,
            tilted=tilted,
            movement=movement,
        )
        return simulator.against(survey)

    def against(self, survey: Survey) -> Simulator:
        """With the lines of another survey of the same cells."""
        panel = self.predictor.panel
        with one_blas_thread():
            heap = Heap.find(self.predictor, survey.line[panel.unit, panel.period])
        return replace(self, survey=survey, heap=heap)

    def without_error(self, deviation: float) -> Simulator:
        """For welfare without measurement error, which is uncertain in the fit's own rows too."""
        panel, modelled = self.predictor.panel, self.modelled.copy()
        modelled[panel.unit, panel.period] = True
        predictor = self.predictor.without_error(deviation)
        return replace(self, predictor=predictor, modelled=modelled, heap=None)

    @property
    def share_modelled(self) -> float:
        return float(self.modelled.mean())

    def given(self, units: np.ndarray) -> Outlook:
        found = self.predictor.tilted(self.predictor.given(units), self.tilted[units])
        return found if self.movement is None else found.plus(self.movement.given(units))

    def limits(self, line: np.ndarray, cells: Any, is_own: bool = True) -> np.ndarray:
        """The value, net of offsets, that stands for a line; `is_own` if that is the survey's."""
        threshold = self.predictor.threshold(line) + (
            self.heap.shift if self.heap and is_own else 0
        )
        if self.bend is not None:
            threshold = self.bend.take(cells).undo(threshold)
        return threshold - self.offsets[cells]

    def _to_welfare(self, values: np.ndarray, units: np.ndarray) -> np.ndarray:
        """From values net of offsets, in the modelled cells."""
        own = self.offsets[units] + values
        welfare = self.predictor.to_welfare(self.bend.take(units).apply(own) if self.bend else own)
        if self.heap is not None:
            line = self.survey.line[units]
            welfare = self.heap.settle(welfare, values < self.limits(line, units), line)
        return np.where(self.modelled[units], welfare, self.survey.outcome[units])

    def _draws(self, units: np.ndarray, given: Outlook) -> Iterator[np.ndarray]:
        return given.draws(np.random.default_rng([*self.seed, units[0]]), self.n_draws)

    def welfare_draws(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Chunks of units with one draw of their welfare: the same draws as `statuses` has."""
        for units in self.predictor.chunks():
            for draw in self._draws(units, self.given(units)):
                yield units, self._to_welfare(draw, units)

    def quantile(self, probability: float) -> np.ndarray:
        chunks = self.predictor.chunks()
        return np.vstack([self._to_welfare(self.given(k).quantile(probability), k) for k in chunks])

    @cached_property
    def mean(self) -> np.ndarray:
        values = np.empty_like(self.offsets)
        for units in self.predictor.chunks():
            given, offsets = self.given(units), self.offsets[units]
            if self.bend is not None:
                offsets = offsets + self.bend.take(units).mean(given, offsets)
            predicted = self.predictor.mean_welfare(given, offsets)
            values[units] = np.where(self.modelled[units], predicted, self.survey.outcome[units])
        return values

    def chances(
        self, units: np.ndarray, given: Outlook, lower: np.ndarray | None = None
    ) -> np.ndarray:
        """Of being below the line, or else a `lower` one; NaN where unknown."""
        line, modelled = (self.survey.line if lower is None else lower)[units], self.modelled[units]
        predicted = given.below(self.limits(line, units, lower is None))
        chance = np.where(modelled, predicted, self.survey.outcome[units] < line)
        return np.where(np.isnan(line) | (modelled & np.isnan(self.offsets[units])), np.nan, chance)

    def statuses(self) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's chance of poverty, NaN where unknown, and who is poor in each draw."""
        probability = np.empty_like(self.offsets)
        poor = np.empty((self.n_draws, *probability.shape), dtype=bool)
        for units in self.predictor.chunks():
            given, modelled, line = self.given(units), self.modelled[units], self.survey.line[units]
            status, limits = self.survey.outcome[units] < line, self.limits(line, units)
            probability[units] = self.chances(units, given)
            for number, draw in enumerate(self._draws(units, given)):
                poor[number, units[0] : units[-1] + 1] = np.where(modelled, draw < limits, status)
        return probability, poor

    def forecast(self, horizon: int, gain: float) -> np.ndarray:
        """Each unit's chance of poverty after the last period, if its outcome has this `gain`."""
        survey, positions = self.survey, self.survey.calendar.positions
        positions = np.append(positions, positions[-1] + horizon)
        predictor, line = self.predictor.extended(positions), survey.line[:, -1] - gain
        movement = self.movement and self.movement.extended(positions)
        limits, chances = self.limits(line, (slice(None), -1)), np.empty(len(line))
        with one_blas_thread():
            for units in predictor.chunks():
                given = predictor.given(units)
                given = given.plus(movement.given(units)) if movement else given
                cells = given.at(np.arange(len(units)), np.full(len(units), -1))
                cells = predictor.tilted(cells, self.tilted[units, -1:])
                chances[units] = cells.below(limits[units, None])[:, 0]
        is_known = survey.inside[:, -1] & ~np.isnan(line + self.offsets[:, -1])
        return np.where(is_known, chances, np.nan)


def default_draws(predictor: Predictor, histories: int = _HISTORIES) -> int:
    if not predictor.has_shocks:
        return 1
    return int(np.clip(-(-histories // predictor.panel.n_units), 2, 2_000))
