"""Normal histories of which some periods are known only to lie below a limit.

Expectation propagation replaces each such limit by a noisy measurement that tells the same mean
and variance. All that follows is then a normal conditional, with no simulation.
"""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import special

from gfe_formula.predictors.conditional import Conditional

_SWEEPS = 3


@dataclass(frozen=True)
class Waves:
    """Units by waves, padded to the longest. A `censored` value is an upper limit."""

    present: np.ndarray
    period: np.ndarray
    value: np.ndarray
    censored: np.ndarray

    @classmethod
    def of(
        cls, counts: np.ndarray, period: np.ndarray, value: np.ndarray, censored: np.ndarray
    ) -> Waves:
        """From rows in the order of their units, of which each has `counts`."""
        present = np.arange(counts.max()) < counts[:, None]
        padded = [np.zeros(present.shape, each.dtype) for each in (period, value, censored)]
        for grid, rows in zip(padded, (period, value, censored), strict=True):
            grid[present] = rows
        return cls(present, *padded)

    def take(self, units: np.ndarray) -> Waves:
        return Waves(*(each[units] for each in vars(self).values()))

    def block(self, covariance: np.ndarray, among: np.ndarray) -> np.ndarray:
        """Each unit's covariance `among` some of its waves; the others stand alone."""
        own = covariance[self.period[:, :, None], self.period[:, None, :]]
        return np.where(among[:, :, None] & among[:, None, :], own, np.eye(among.shape[1]))


@dataclass(frozen=True)
class Moments:
    """The waves' conditional moments, and the measurements that stand for the censored ones."""

    mean: np.ndarray
    covariance: np.ndarray
    measured: np.ndarray
    noise: np.ndarray  # its variance


def censored_moments(waves: Waves, covariance: np.ndarray) -> Moments:
    exact, prior = waves.present & ~waves.censored, waves.block(covariance, waves.present)
    across = prior * exact[:, :, None]
    gain = np.linalg.solve(waves.block(covariance, exact), across)
    mean = np.einsum("iab,ia->ib", gain, waves.value)
    spread = prior - across.transpose(0, 2, 1) @ gain
    precision, pull = np.zeros_like(mean), np.zeros_like(mean)
    for j in np.tile(np.arange(mean.shape[1]), _SWEEPS):
        i = np.flatnonzero(waves.censored[:, j])
        own, centre = spread[i, j, j], mean[i, j]
        # What the other waves say about this one, and then its moments below the limit.
        variance = 1 / (1 / own - precision[i, j])
        others, deviation = variance * (centre / own - pull[i, j]), np.sqrt(variance)
        limit = np.clip((waves.value[i, j] - others) / deviation, -200, 5)
        mills = np.sqrt(2 / np.pi) / special.erfcx(-limit / np.sqrt(2))
        shrink = mills * (mills + limit)
        sharper = shrink / (1 - shrink) / variance - precision[i, j]
        precision[i, j] += sharper
        further = precision[i, j] * (others - deviation / (mills + limit)) - pull[i, j]
        pull[i, j] += further
        column, damping = spread[i, :, j], 1 + sharper * own
        mean[i] += column * ((further - sharper * centre) / damping)[:, None]
        spread[i] -= column[:, :, None] * (column * (sharper / damping)[:, None])[:, None, :]
    noise = np.divide(1, precision, out=np.zeros_like(mean), where=waves.censored)
    return Moments(mean, spread, np.where(waves.censored, pull * noise, waves.value), noise)


class Normal:
    """For each unit and period, a normal distribution given the unit's waves."""

    def __init__(self, waves: Waves, covariance: np.ndarray) -> None:
        measured, noise = waves.value.copy(), np.zeros_like(waves.value)
        if len(units := np.flatnonzero(waves.censored.any(axis=1))):
            found = censored_moments(waves.take(units), covariance)
            measured[units], noise[units] = found.measured, found.noise
        block = waves.block(covariance, waves.present) + noise[:, :, None] * np.eye(noise.shape[1])
        across = covariance[waves.period] * waves.present[:, :, None]
        self._gain = np.linalg.inv(block) @ across
        self._covariance, self._period, self._noise = covariance, waves.period, np.sqrt(noise)
        self.mean: np.ndarray = np.einsum("iat,ia->it", self._gain, measured)
        explained = np.einsum("iat,iat->it", self._gain, across)
        self.deviation = np.sqrt(np.maximum(covariance[0, 0] - explained, 1e-20))
        self.added: Conditional | None = None

    def plus(self, other: Conditional) -> Normal:
        """The sum with independent histories that have one class and one scale."""
        total = copy.copy(self)
        total.mean, total.added = self.mean + other.mean, other
        total.deviation = np.hypot(self.deviation, other.deviation)
        return total

    def at(self, units: np.ndarray, periods: np.ndarray) -> Normal:
        cells = copy.copy(self)
        cells.mean = self.mean[units, periods, None]
        cells.deviation = self.deviation[units, periods, None]
        return cells

    def below(self, threshold: np.ndarray) -> np.ndarray:
        return special.ndtr((threshold - self.mean) / self.deviation)

    def quantile(self, probability: float) -> np.ndarray:
        return self.mean + special.ndtri(probability) * self.deviation

    def draws(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        """Whole histories: the mean, plus shocks less what their own waves would have told."""
        root, noisy = np.linalg.cholesky(self._covariance).T, self._noise > 0
        added = None if self.added is None else self.added.surprises(rng, count)
        for _ in range(count):
            shocks = rng.standard_normal(self.mean.shape) @ root
            told = np.take_along_axis(shocks, self._period, axis=1)
            told[noisy] += self._noise[noisy] * rng.standard_normal(np.count_nonzero(noisy))
            shocks -= np.einsum("iat,ia->it", self._gain, told)
            yield self.mean + shocks + (0 if added is None else next(added))
