"""The default predictor: a mixture of paths and scales, or ranks where outcomes have a floor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.estimation.likelihood.mixture import Mixture, distances
from gfe_formula.estimation.likelihood.starts import random_split, with_split
from gfe_formula.estimation.solution import Solution
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.predictors import shocks
from gfe_formula.predictors.conditional import Conditional
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.predictors.ranks import Ranks
from gfe_formula.predictors.residuals import (
    Residuals,
    net_outcome,
    shared_offset,
    with_pooled_effects,
)
from gfe_formula.predictors.scores import NormalScores

_TRIAL_UNITS = 5_000


@dataclass(frozen=True)
class Scales(Predictor):
    mixture: Mixture
    pooled: Solution | None = None  # where its effects take the place of the fit's

    name = "posterior"
    takes_group_slopes = False
    least_waves = 2
    may_pool: ClassVar[bool] = True

    @classmethod
    def fit(cls, sample: Sample, solution: Solution) -> Predictor:
        panel, positions, pooled = sample.panel, sample.calendar.positions, None
        with one_blas_thread():
            residuals = Residuals.of(panel, solution)
            mixture = residuals.best(positions)
            if cls.may_pool and solution.n_groups > 1 and _has_shared_effects(panel):
                # In a small area, the units' groups and the area's effect can stand in for each
                # other, which leaves the effect noisy. The one without groups may predict better.
                other = Residuals.of(panel, with_pooled_effects(panel, solution))
                if other.bic(rival := other.best(positions)) > residuals.bic(mixture) + 1:
                    residuals, mixture, pooled = other, rival, other.solution
            return cls(panel, solution, residuals.finish(mixture), pooled)

    def refit(self, panel: Panel, solution: Solution, rng: np.random.Generator) -> Self:
        free = replace(self.mixture, parallel=False)
        start = with_split(free, *random_split(rng))
        pooled = self.pooled and with_pooled_effects(panel, solution)
        residuals = Residuals.of(panel, pooled or solution)
        mixture = residuals.improve(residuals.fit(start), free)
        return type(self)(panel, solution, residuals.with_loyalty(mixture), pooled)

    def extended(self, positions: np.ndarray) -> Self:
        paths = np.column_stack([self.mixture.paths, self.mixture.paths[:, -1]])
        distance = distances(positions, typical=positions[:-1])
        return replace(self, mixture=replace(self.mixture, paths=paths, distance=distance))

    @property
    def is_simplified(self) -> bool:
        return self.mixture.parallel  # paths that only look parallel bias single periods

    def offset(self, rows: Rows) -> np.ndarray:
        return shared_offset(self.panel, self.pooled or self.solution, rows)

    def given(self, units: np.ndarray, waves: int | None = None) -> Conditional:
        rows, counts = self.panel.first_rows(units, waves)
        residuals = net_outcome(self.panel, self.pooled or self.solution, rows)
        starts = np.append(0, counts.cumsum())
        return Conditional(self.mixture, starts, self.panel.period[rows], residuals)

    @property
    def persistence(self) -> pd.Series:
        """The estimated model in a few numbers; deviations are averaged over the scales."""
        mixture = self.mixture
        variances = mixture.variances * (mixture.scale_shares @ mixture.scales)
        return shocks.persistence(variances, mixture.rho, len(mixture.shares))

    def facts(self) -> tuple[tuple[str, str], ...]:
        classes, shape = len(self.mixture.shares), "parallel" if self.mixture.parallel else "free"
        paths = "one common path" if classes == 1 else f"{classes} {shape} paths"
        paths += ", pooled effects" if self.pooled else ""
        return shocks.facts(paths, self.persistence)

    def cautions(self, long_run: bool = True) -> list[str]:
        return list(shocks.cautions(self.panel, self.mixture.converged, long_run))


def _has_shared_effects(panel: Panel) -> bool:
    return len(panel.effects) > (panel.unit_effect is not None)


class FirstScales(Scales):
    """The model of results that were stored in format 1, which always kept the fit's effects."""

    may_pool = False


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
            units = np.flatnonzero(np.diff(panel.starts) > 1)
            units = np.sort(np.random.default_rng(0).permutation(units)[:_TRIAL_UNITS])
            loss = _last_wave_errors(ranks, units) - _last_wave_errors(scales, units)
        weights = panel.weights[panel.starts[units + 1] - 1]
        mean = np.average(loss, weights=weights)
        error = np.linalg.norm(weights * (loss - mean)) / weights.sum()
        return scales if mean > error else ranks


def _last_wave_errors(predictor: Predictor, units: np.ndarray) -> np.ndarray:
    """Each unit's Brier score for its last wave given the rest, at lines from low to the median."""
    panel, errors = predictor.panel, np.zeros(len(units))
    lines = np.nextafter(np.quantile(panel.y, [0.1, 0.2, 0.3, 0.4, 0.5], method="lower"), np.inf)
    earlier = np.diff(panel.starts)[units] - 1
    for waves in np.unique(earlier):
        own = np.flatnonzero(earlier == waves)
        last = panel.starts[units[own]] + waves
        cells = predictor.given(units[own], waves).at(np.arange(len(own)), panel.period[last])
        offsets = predictor.offset(Rows.of(panel).take(last))
        for line, threshold in zip(lines, predictor.threshold(lines), strict=True):
            chance = cells.below((threshold - offsets)[:, None])[:, 0]
            errors[own] += (chance - (panel.y[last] < line)) ** 2 / len(lines)
    return errors
