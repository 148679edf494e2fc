"""The likelihood of a mixture of normal histories, over the periods in which units are seen.

For one unit with n waves, let e(g) = r − a(g) and z(g) = Σ⁻¹·e(g) over its own periods. Its
posterior p(g,s) is in proportion to π(g)·q(s)·|s·Σ|^(−½)·exp(−e′z / 2s). With the pull
k(g) = Σ_s p(g,s)/s, the gradients of its log-likelihood are

    in a(g):    k(g)·z(g), and minus that in r
    in Σ:       ½·(Σ_g k(g)·z(g)·z(g)′ − Σ⁻¹)
    in log s:   ½·Σ_g p(g,s)·(e′z/s − n)

Each is summed over units with their weights. The constant in 2π is left out.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from gfe_formula.compat.numba import kernel


@dataclass(frozen=True)
class Score:
    """A log-likelihood, its gradients, and each unit's posterior over classes and scales."""

    value: float
    paths: np.ndarray
    covariance: np.ndarray
    residuals: np.ndarray
    spread: np.ndarray  # by scale: the gradient in its log variance
    posterior: np.ndarray
    by_unit: np.ndarray  # each unit's log-likelihood, before its weight


class Patterns:
    """Units with the same observed periods share one inverse of the covariance."""

    def __init__(self, starts: np.ndarray, period: np.ndarray) -> None:
        self.starts, self.period = starts.astype(np.int64), period.astype(np.int64)
        waves = np.diff(starts)
        self.pattern = np.empty(len(waves), dtype=np.int64)
        self.blocks: list[np.ndarray] = []  # for each number of waves, its patterns
        count = 0
        for size in np.unique(waves):
            units = np.flatnonzero(waves == size)
            seen = self.period[starts[units, None] + np.arange(size)]
            code = np.zeros(len(units), dtype=np.int64)
            for column in seen.T:
                _, first, code = np.unique(
                    code * (period.max() + 1) + column, return_index=True, return_inverse=True
                )
            self.pattern[units] = count + code
            self.blocks.append(seen[first])
            count += len(first)
        sizes = np.concatenate([np.full(len(b), b.shape[1] ** 2) for b in self.blocks])
        self.offsets = np.cumsum(sizes) - sizes
        self._unit_offsets = self.offsets[self.pattern]

    def inverses(self, covariance: np.ndarray) -> list[np.ndarray]:
        return [np.linalg.inv(covariance[b[:, :, None], b[:, None, :]]) for b in self.blocks]

    def score(
        self,
        residuals: np.ndarray,
        weights: np.ndarray,
        paths: np.ndarray,
        covariance: np.ndarray,
        log_prior: np.ndarray,
        scales: np.ndarray,
        class_prior: np.ndarray | None = None,
    ) -> Score:
        """`log_prior` is classes by scales; a scale multiplies the covariance.

        `residuals` may have a row for each class, and `class_prior`, which is added to
        `log_prior`, a row for each unit.
        """
        shape, residuals = residuals.shape, np.ascontiguousarray(np.atleast_2d(residuals))
        class_prior = np.zeros((1, len(paths))) if class_prior is None else class_prior
        inverses = self.inverses(covariance)
        flat = np.concatenate([block.ravel() for block in inverses])
        posterior = np.empty((len(weights), *log_prior.shape))
        d_paths, d_flat = np.zeros_like(paths), np.zeros_like(flat)
        d_residuals, spread = np.zeros_like(residuals), np.zeros(len(scales))
        by_unit = np.empty(len(weights))
        value = _accumulate(
            self.starts,
            self.period,
            self._unit_offsets,
            flat,
            residuals,
            weights,
            np.ascontiguousarray(paths),
            log_prior,
            np.ascontiguousarray(class_prior),
            1 / scales,
            np.log(scales),
            posterior,
            d_paths,
            d_flat,
            d_residuals,
            spread,
            by_unit,
            np.empty((len(paths) + 2, self.blocks[-1].shape[1] + len(paths))),
        )
        # The determinants, and the gradient's way from patterns to periods.
        totals = np.bincount(self.pattern, weights)
        d_covariance, first, determinants = np.zeros_like(covariance), 0, []
        for block, inverse in zip(self.blocks, inverses, strict=True):
            total, offset = totals[first : first + len(block)], self.offsets[first]
            determinants.append(0.5 * np.linalg.slogdet(inverse)[1])
            value += total @ determinants[-1]
            outer = d_flat[offset : offset + inverse.size].reshape(inverse.shape)
            outer = outer + np.tril(outer, -1).transpose(0, 2, 1)
            where = (block[:, :, None], block[:, None, :])
            np.add.at(d_covariance, where, 0.5 * (outer - total[:, None, None] * inverse))
            first += len(block)
        by_unit += np.concatenate(determinants)[self.pattern]
        gradients = d_paths, d_covariance, d_residuals.reshape(shape), spread
        return Score(float(value), *gradients, posterior, by_unit)


@kernel
def _accumulate(
    starts: np.ndarray,
    period: np.ndarray,
    offset: np.ndarray,
    inverse: np.ndarray,
    residuals: np.ndarray,
    weights: np.ndarray,
    paths: np.ndarray,
    log_prior: np.ndarray,
    class_prior: np.ndarray,
    precisions: np.ndarray,
    log_scales: np.ndarray,
    posterior: np.ndarray,
    d_paths: np.ndarray,
    d_inverse: np.ndarray,
    d_residuals: np.ndarray,
    spread: np.ndarray,
    by_unit: np.ndarray,
    scratch: np.ndarray,
) -> float:
    """Row g of `scratch` holds the inverse times the error under class g.

    The last two hold each class's distance, and the errors themselves.
    """
    classes, scales = log_prior.shape
    value = 0.0
    for i in range(len(weights)):
        first, waves, base = starts[i], starts[i + 1] - starts[i], offset[i]
        top = -np.inf
        for g in range(classes):
            own = g if len(residuals) > 1 else 0
            for a in range(waves):
                scratch[classes + 1, a] = residuals[own, first + a] - paths[g, period[first + a]]
            distance = 0.0
            for a in range(waves):
                solved = 0.0
                for b in range(waves):
                    solved += inverse[base + a * waves + b] * scratch[classes + 1, b]
                scratch[g, a] = solved
                distance += solved * scratch[classes + 1, a]
            scratch[classes, g] = distance
            prior = class_prior[i if len(class_prior) > 1 else 0, g]
            for m in range(scales):
                density = log_prior[g, m] - 0.5 * (distance * precisions[m] + waves * log_scales[m])
                posterior[i, g, m] = density + prior
                top = max(top, density + prior)
        total = 0.0
        for g in range(classes):
            for m in range(scales):
                posterior[i, g, m] = math.exp(posterior[i, g, m] - top)
                total += posterior[i, g, m]
        by_unit[i] = top + math.log(total)
        value += weights[i] * by_unit[i]
        rescale = 1 / total
        for g in range(classes):
            own, pull = g if len(residuals) > 1 else 0, 0.0
            for m in range(scales):
                posterior[i, g, m] *= rescale
                share = weights[i] * posterior[i, g, m]
                pull += share * precisions[m]
                spread[m] += 0.5 * share * (scratch[classes, g] * precisions[m] - waves)
            for a in range(waves):
                pulled = pull * scratch[g, a]
                d_paths[g, period[first + a]] += pulled
                d_residuals[own, first + a] -= pulled
                for b in range(a + 1):  # the other triangle is its mirror
                    d_inverse[base + a * waves + b] += pulled * scratch[g, b]
    return value
