"""What the mixture says about some units' whole histories, given their observed periods."""

from __future__ import annotations

import copy
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from gfe_formula.estimation.likelihood.mixture import Mixture
from gfe_formula.estimation.likelihood.score import Patterns


class Conditional:
    """For each unit and period, a mixture of normals. Arrays are units by periods.

    `residuals` may have a row for each class. If the mixture has a measurement `error`, this
    describes welfare without it, which is uncertain in the observed periods too.
    """

    def __init__(
        self, mixture: Mixture, starts: np.ndarray, period: np.ndarray, residuals: np.ndarray
    ) -> None:
        patterns, n_units = Patterns(starts, period), len(starts) - 1
        covariance = replace(mixture, error=0.0).covariance
        self.mixture, self._covariance = mixture, covariance
        self.added: Conditional | None = None
        self.more_variance: np.ndarray | float = 0.0
        self.posterior = mixture.score(patterns, residuals, np.ones(n_units)).posterior
        self.classes = self.posterior.sum(axis=2)
        observed = np.zeros((len(np.atleast_2d(residuals)), n_units, len(covariance)))
        observed[:, np.repeat(np.arange(n_units), np.diff(starts)), period] = residuals
        self._parts, variances, first = [], [], 0
        for block, inverse in zip(
            patterns.blocks, patterns.inverses(mixture.covariance), strict=True
        ):
            own = patterns.pattern - first
            units = np.flatnonzero((own >= 0) & (own < len(block)))
            self._parts.append((units[:, None], block[own[units]], inverse[own[units]]))
            seen = covariance[block]
            variances.append(np.diag(covariance) - (seen * (inverse @ seen)).sum(axis=1))
            first += len(block)
        floor = 1e-20 * covariance[0, 0]
        self.deviation = np.sqrt(np.maximum(np.concatenate(variances), floor))[patterns.pattern]
        self.class_means = [
            path + self._carried(observed[g % len(observed)] - path)
            for g, path in enumerate(mixture.paths)
        ]
        self.mean: np.ndarray = np.einsum("ig,git->it", self.classes, self.class_means)

    def tilted(self, shifts: np.ndarray) -> Conditional:
        """With each class's mean moved by its own slopes; classes by units by periods."""
        moved = copy.copy(self)
        moved.class_means = [a + b for a, b in zip(self.class_means, shifts, strict=True)]
        moved.mean = np.einsum("ig,git->it", self.classes, moved.class_means)
        return moved

    def plus(self, other: Conditional) -> Conditional:
        """The sum with independent histories that have one class and one scale."""
        total = self.tilted(np.broadcast_to(other.mean, (len(self.class_means), *self.mean.shape)))
        total.added, total.more_variance = other, other.deviation**2
        return total

    def at(self, units: np.ndarray, periods: np.ndarray) -> Conditional:
        """Only these cells, as a column, for `mean`, `below` and `quantile`."""
        cells = copy.copy(self)
        cells.posterior, cells.classes = self.posterior[units], self.classes[units]
        cells.class_means = [mean[units, periods, None] for mean in self.class_means]
        cells.mean = self.mean[units, periods, None]
        cells.deviation = self.deviation[units, periods, None]
        if self.added is not None:
            cells.more_variance = self.added.deviation[units, periods, None] ** 2
        return cells

    def _carried(self, errors: np.ndarray) -> np.ndarray:
        """What errors in the observed periods predict for all periods."""
        solved = np.zeros_like(errors)
        for units, periods, inverse in self._parts:
            solved[units, periods] = np.einsum("iab,ib->ia", inverse, errors[units, periods])
        return solved @ self._covariance

    def _components(self) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        mixture = self.mixture
        anyone = self.classes[:, :, None] * mixture.scale_shares
        shares = mixture.loyalty * self.posterior + (1 - mixture.loyalty) * anyone
        for m, scale in enumerate(mixture.scales):
            deviation = np.sqrt(scale * self.deviation**2 + self.more_variance)
            for g, mean in enumerate(self.class_means):
                yield shares[:, g, m, None], mean, deviation

    def densities(self, period: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density of a value per unit (and class), at the unit's own scale and at anyone's."""
        units = np.arange(len(period))
        deviation = self.deviation[units, period, None, None] * np.sqrt(self.mixture.scales)
        errors = np.atleast_2d(values).T - np.column_stack(
            [mean[units, period] for mean in self.class_means]
        )
        density = np.exp(-0.5 * (errors[:, :, None] / deviation) ** 2) / deviation
        anyone = self.classes[:, :, None] * self.mixture.scale_shares
        return (self.posterior * density).sum(axis=(1, 2)), (anyone * density).sum(axis=(1, 2))

    def below(self, threshold: np.ndarray) -> np.ndarray:
        """The probability of falling below `threshold`."""
        total = np.zeros_like(self.mean)
        for share, mean, deviation in self._components():
            total += share * special.ndtr((threshold - mean) / deviation)
        return np.minimum(total, 1.0)

    def quantile(self, probability: float) -> np.ndarray:
        """Newton's method, kept between the components' own quantiles by bisection."""
        z = special.ndtri(probability)
        low, high, value = (np.full_like(self.mean, start) for start in (np.inf, -np.inf, 0.0))
        for share, mean, deviation in self._components():
            own = mean + z * deviation
            low, high, value = np.minimum(low, own), np.maximum(high, own), value + share * own
        pending = high - low > 1e-8 * np.sqrt(self._covariance[0, 0])
        for _ in range(60):
            at = np.nonzero(pending)
            if not at[0].size:
                break
            x, miss, density = value[at], np.full(at[0].size, -probability), np.zeros(at[0].size)
            for share, mean, deviation in self._components():
                u = (x - mean[at]) / deviation[at]
                miss += share[at[0], 0] * special.ndtr(u)
                density += share[at[0], 0] * np.exp(-0.5 * u**2) / deviation[at]
            low[at], high[at] = np.where(miss < 0, x, low[at]), np.where(miss < 0, high[at], x)
            step = x - miss * np.sqrt(2 * np.pi) / np.maximum(density, 1e-200)
            inside = (step >= low[at]) & (step <= high[at])
            value[at] = np.where(inside, step, (low[at] + high[at]) / 2)
            pending[at] = np.abs(miss) > 1e-4
        return value

    def draws(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        """Whole histories: a class's conditional mean, plus shocks that vanish where observed."""
        mixture, root = self.mixture, np.linalg.cholesky(self._covariance).T
        units, means = np.arange(len(self.mean)), np.array(self.class_means)
        cumulative = self.posterior.reshape(len(units), -1).cumsum(axis=1)[:, :-1]
        # One uniform number decides whether a period keeps its unit's scale, and if not which.
        cuts = (1 - mixture.loyalty) * mixture.scale_shares.cumsum()
        deviations = np.sqrt(mixture.scales)
        added = None if self.added is None else self.added.surprises(rng, count)
        for _ in range(count):
            chosen = (cumulative < rng.random((len(units), 1))).sum(axis=1)
            group, scale = np.divmod(chosen, len(deviations))
            shocks = rng.standard_normal(self.mean.shape) @ root
            noise = (
                np.sqrt(mixture.error) * rng.standard_normal(shocks.shape) if mixture.error else 0
            )
            shocks -= self._carried(shocks + noise)
            lot, size = rng.random(shocks.shape), deviations[scale, None]
            for cut, deviation in zip(cuts[::-1], deviations[::-1], strict=True):
                size = np.where(lot < cut, deviation, size)
            yield means[group, units] + size * shocks + (0 if added is None else next(added))

    def surprises(self, rng: np.random.Generator, count: int) -> Iterator[np.ndarray]:
        """Draws less their mean, for one class and one scale."""
        root = np.linalg.cholesky(self._covariance).T
        for _ in range(count):
            shocks = rng.standard_normal(self.mean.shape) @ root
            yield shocks - self._carried(shocks)
