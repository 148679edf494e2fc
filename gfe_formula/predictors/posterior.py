"""The default predictor: a mixture of paths and scales, or ranks where outcomes have a floor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self, cast

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.estimation.likelihood.mixture import Mixture, distances
from gfe_formula.estimation.likelihood.starts import random_split, with_split
from gfe_formula.estimation.solution import Solution
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.predictors import shocks
from gfe_formula.predictors.conditional import Conditional
from gfe_formula.predictors.predictor import Outlook, Predictor, seen_again
from gfe_formula.predictors.ranks import Ranks
from gfe_formula.predictors.residuals import (
    Offsets,
    Residuals,
    with_effects_of,
    with_pooled_effects,
)
from gfe_formula.predictors.scores import NormalScores

_TRIAL_UNITS = 5_000
_BETTER = (
    0.05  # of the Brier score; where the poor drop out, last waves favour the mixture a little
)


@dataclass(frozen=True)
class Scales(Predictor):
    mixture: Mixture
    offsets: Offsets
    is_pooled: bool = False  # whether effects without groups took the place of the fit's

    name = "posterior"
    least_waves = 2
    may_pool: ClassVar[bool] = True

    @classmethod
    def fit(cls, sample: Sample, solution: Solution) -> Predictor:
        panel, positions, is_pooled = sample.panel, sample.calendar.positions, False
        with one_blas_thread():
            residuals = Residuals.of(panel, solution).with_crises(positions)
            mixture = residuals.best(positions)
            if cls.may_pool and solution.n_groups > 1 and _has_shared_effects(panel):
                own = residuals
                residuals, mixture = _or_pooled(panel, positions, own, mixture)
                is_pooled = residuals is not own
            return cls(panel, solution, residuals.finish(mixture), residuals.offsets, is_pooled)

    def refit(self, panel: Panel, solution: Solution, rng: np.random.Generator) -> Self:
        free = replace(self.mixture, parallel=False)
        used = with_pooled_effects(panel, solution) if self.is_pooled else solution
        if self.is_pooled and len(free.shares) > 1:
            used = with_effects_of(panel, solution, used)
        residuals = Residuals.of(panel, used)
        if len(free.shares) != solution.n_groups:  # a class's slopes are those of a group
            residuals = replace(residuals, offsets=residuals.offsets.untilted())
        if self.offsets.by_period.terms:
            residuals = residuals.with_period_effects(free)
        mixture = residuals.improve(residuals.fit(with_split(free, *random_split(rng))), free)
        mixture = residuals.with_loyalty(mixture)
        return type(self)(panel, solution, mixture, residuals.offsets, self.is_pooled)

    def without_error(self, deviation: float) -> Self:
        """The error is part of the noise. If it is more than that, the other shocks give way."""
        mixture, residuals = (
            self.mixture,
            replace(Residuals.of(self.panel, self.solution), offsets=self.offsets),
        )
        if deviation > (most := shocks.passing_deviation(self.panel)):
            raise GFEError(
                f"measurement_error={deviation:g} is more than the data allow: an error of "
                f"{most:.3g} would explain all change between waves. Give its standard deviation "
                "on the outcome's scale."
            )
        for _ in range(3):  # a refit moves the scales, which multiply the error too
            error = deviation**2 / (mixture.scale_shares @ mixture.scales)
            noise = mixture.variances[2] + mixture.error - error
            left = np.append(mixture.variances[:2], max(noise, 0.01 * error))
            mixture = replace(mixture, variances=left, error=error)
            if noise > -0.02 * error:
                break
            with one_blas_thread():
                mixture = residuals.fit(mixture)
        return replace(self, mixture=mixture)

    def extended(self, positions: np.ndarray) -> Self:
        return replace(self, mixture=self.mixture.extended(positions))

    @property
    def is_simplified(self) -> bool:
        return self.mixture.parallel  # paths that only look parallel bias single periods

    def offset(self, rows: Rows) -> np.ndarray:
        return self.offsets.shared(rows)

    def given(self, units: np.ndarray, waves: int | None = None) -> Conditional:
        rows, counts = self.panel.first_rows(units, waves)
        own = Rows.of(self.panel).take(rows)
        residuals = self.offsets.net(own, self.panel.y[rows], len(self.mixture.shares))
        return Conditional(self.mixture, np.append(0, counts.cumsum()), own.period, residuals)

    @property
    def tilted_columns(self) -> tuple[int, ...]:
        return self.offsets.tilted if len(self.mixture.shares) > 1 else ()

    def tilted(self, given: Outlook, x: np.ndarray) -> Outlook:
        if not self.tilted_columns:
            return given
        return cast(Conditional, given).tilted(np.einsum("gk,itk->git", self.offsets.tilts, x))

    @property
    def unusual_periods(self) -> tuple[np.ndarray, np.ndarray]:
        hit = np.unique([term[0] for term in self.offsets.by_period.terms]).astype(int)
        return hit, self.mixture.volatile

    @property
    def persistence(self) -> pd.Series:
        """The estimated model in a few numbers; deviations are averaged over the scales."""
        mixture = self.mixture
        variances = mixture.variances * (mixture.scale_shares @ mixture.scales)
        return shocks.persistence(variances, mixture.rho, len(mixture.shares))

    def facts(self) -> tuple[tuple[str, str], ...]:
        classes, shape = len(self.mixture.shares), "parallel" if self.mixture.parallel else "free"
        paths = "one common path" if classes == 1 else f"{classes} {shape} paths"
        paths += ", pooled effects" if self.is_pooled else ""
        return shocks.facts(paths, self.persistence)

    def cautions(self, long_run: bool = True) -> list[str]:
        return list(shocks.cautions(self.panel, self.mixture.converged, long_run))


def _or_pooled(
    panel: Panel, positions: np.ndarray, own: Residuals, mixture: Mixture
) -> tuple[Residuals, Mixture]:
    """The fit's effects, or those without groups if these do as well.

    In a small area the units' groups and the area's effect stand in for each other. The fit has
    tuned each effect to put its units on the paths, so with classes each counts as a parameter.
    """
    solution = own.offsets.solution
    plain = with_pooled_effects(panel, solution)
    other = Residuals.of(panel, plain).with_crises(positions)
    rival = other.best(positions)
    if other.bic(rival) > own.bic(mixture) + 1:
        return other, rival
    if len(mixture.shares) == 1 or own.bic(mixture, own.n_levels) >= other.bic(rival):
        return own, mixture
    other = Residuals.of(panel, with_effects_of(panel, solution, plain)).with_crises(positions)
    return other, other.best(positions)


def _has_shared_effects(panel: Panel) -> bool:
    return len(panel.effects) > (panel.unit_effect is not None)


class Posterior(Scales):
    """Takes ranks where outcomes pile up at a floor, unless the mixture clearly predicts better.

    The mixture reads spells at a floor as a lasting type of unit. That hardly shows one wave
    ahead, where the two can be compared, but understates how many units are ever poor.
    """

    @classmethod
    def fit(cls, sample: Sample, solution: Solution) -> Predictor:
        panel, scales = sample.panel, Scales.fit(sample, solution)
        if not NormalScores(panel.y, panel.weights).has_floor:
            return scales
        with one_blas_thread():
            ranks = Ranks.estimate(panel, solution, distances(sample.calendar.positions))
            units = seen_again(panel, _TRIAL_UNITS)
            own = _last_wave_errors(ranks, units)
            loss = own - _last_wave_errors(scales, units)
        weights = panel.weights[panel.starts[units + 1] - 1]
        mean = np.average(loss, weights=weights)
        error = np.linalg.norm(weights * (loss - mean)) / weights.sum()
        return scales if mean > error + _BETTER * np.average(own, weights=weights) else ranks


def _last_wave_errors(predictor: Predictor, units: np.ndarray) -> np.ndarray:
    """Each unit's Brier score for its last wave given the rest, at lines from low to the median."""
    panel, errors = predictor.panel, np.zeros(len(units))
    lines = np.nextafter(np.quantile(panel.y, [0.1, 0.2, 0.3, 0.4, 0.5], method="lower"), np.inf)
    for own, last, cells, offsets in predictor.last_waves(units):
        for line, threshold in zip(lines, predictor.threshold(lines), strict=True):
            chance = cells.below((threshold - offsets)[:, None])[:, 0]
            errors[own] += (chance - (panel.y[last] < line)) ** 2 / len(lines)
    return errors
