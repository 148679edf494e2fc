"""What the mixture says about some units' whole histories, given their observed periods."""

from __future__ import annotations

import copy
from collections.abc import Iterator

import numpy as np
from scipy import special

from gfe_formula.estimation.likelihood.mixture import Mixture
from gfe_formula.estimation.likelihood.score import Patterns


class Conditional:
    """For each unit and period, a mixture of normals. Arrays are units by periods."""

    def __init__(
        self, mixture: Mixture, starts: np.ndarray, period: np.ndarray, residuals: np.ndarray
    ) -> None:
        patterns, covariance = Patterns(starts, period), mixture.covariance
        n_units = len(starts) - 1
        self.mixture, self._covariance = mixture, covariance
        self.posterior = mixture.score(patterns, residuals, np.ones(n_units)).posterior
        self.classes = self.posterior.sum(axis=2)
        observed = np.zeros((n_units, len(covariance)))
        observed[np.repeat(np.arange(n_units), np.diff(starts)), period] = residuals
        self._parts, variances, first = [], [], 0
        for block, inverse in zip(patterns.blocks, patterns.inverses(covariance), strict=True):
            own = patterns.pattern - first
            units = np.flatnonzero((own >= 0) & (own < len(block)))
            self._parts.append((units[:, None], block[own[units]], inverse[own[units]]))
            seen = covariance[block]
            variances.append(np.diag(covariance) - (seen * (inverse @ seen)).sum(axis=1))
            first += len(block)
        floor = 1e-20 * covariance[0, 0]
        self.deviation = np.sqrt(np.maximum(np.concatenate(variances), floor))[patterns.pattern]
        self.class_means = [path + self._carried(observed - path) for path in mixture.paths]
        self.mean: np.ndarray = np.einsum("ig,git->it", self.classes, self.class_means)

    def at(self, units: np.ndarray, periods: np.ndarray) -> Conditional:
        """Only these cells, as a column, for `mean`, `below` and `quantile`."""
        cells = copy.copy(self)
        cells.posterior, cells.classes = self.posterior[units], self.classes[units]
        cells.class_means = [mean[units, periods, None] for mean in self.class_means]
        cells.mean = self.mean[units, periods, None]
        cells.deviation = self.deviation[units, periods, None]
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
            deviation = np.sqrt(scale) * self.deviation
            for g, mean in enumerate(self.class_means):
                yield shares[:, g, m, None], mean, deviation

    def densities(self, period: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The density of one value per unit, at the unit's own scale and at anyone's."""
        units = np.arange(len(values))
        deviation = self.deviation[units, period, None, None] * np.sqrt(self.mixture.scales)
        errors = values[:, None] - np.column_stack(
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
        for _ in range(count):
            chosen = (cumulative < rng.random((len(units), 1))).sum(axis=1)
            group, scale = np.divmod(chosen, len(deviations))
            shocks = rng.standard_normal(self.mean.shape) @ root
            shocks -= self._carried(shocks)
            lot, size = rng.random(shocks.shape), deviations[scale, None]
            for cut, deviation in zip(cuts[::-1], deviations[::-1], strict=True):
                size = np.where(lot < cut, deviation, size)
            yield means[group, units] + size * shocks
