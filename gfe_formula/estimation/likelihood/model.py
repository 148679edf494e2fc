"""The likelihood of slopes, effects, paths, shocks and membership odds together.

It is that of `mixture.py`, with r = y − x′θ − μ and π(g) a multinomial logit in a unit's traits.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.dummies import Dummies
from gfe_formula.estimation.least_squares.regression import Regression, regress
from gfe_formula.estimation.likelihood.mixture import Coordinates, Mixture
from gfe_formula.estimation.likelihood.optimiser import Bounds, maximize
from gfe_formula.estimation.likelihood.score import Patterns, Score


@dataclass(frozen=True)
class Parameters:
    """`mixture.shares` are the odds of a unit whose traits are all average."""

    slopes: np.ndarray  # groups by columns of the panel's x
    effects: np.ndarray  # the levels of all absorbed effects, end to end
    odds: np.ndarray  # traits by groups
    mixture: Mixture


class JointModel:
    """What stays the same while the parameters change. `traits` has a row for each unit."""

    def __init__(self, panel: Panel, traits: np.ndarray) -> None:
        self.panel, self.patterns = panel, Patterns(panel.starts, panel.period)
        # A unit's rows enter the likelihood together, so they can have only one weight.
        weights = panel.unit_sums(panel.weights) / np.diff(panel.starts)
        self.weights = weights / weights.mean()
        self.centre = self.weights @ traits / len(weights)
        self.traits = traits - self.centre
        self.dummies = Dummies(panel, np.zeros(panel.n_units, dtype=int), 1)
        self.by_level = self.dummies.levels.T

    @cached_property
    def pooled(self) -> Regression:
        """One path for all, which tells the covariates that can have a slope."""
        return regress(replace(self.panel, slopes=()), np.zeros(self.panel.n_units, dtype=int))

    @cached_property
    def near_zero(self) -> JointModel:
        """With the outcome and covariates less their means, for `recentred` parameters.

        Beside a huge constant, the small steps of a climb or a derivative are lost to rounding.
        """
        moved, panel = copy.copy(self), self.panel
        moved.panel = replace(panel, y=panel.y - panel.y.mean(), x=panel.x - panel.x.mean(axis=0))
        moved.pooled = self.pooled
        vars(moved).pop("shadows", None)  # those of the covariates as they were
        return moved

    def recentred(self, at: Parameters, back: bool = False) -> Parameters:
        """The same fit in terms of `near_zero`, or `back` from there."""
        shift = self.panel.y.mean() - at.slopes @ self.panel.x.mean(axis=0)
        paths = at.mixture.paths + (1 if back else -1) * shift[:, None]
        return replace(at, mixture=replace(at.mixture, paths=paths))

    def split(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The part of `values` that goes by period, and the part that goes by absorbed level."""
        paths, effects = self.dummies.split(values)
        return np.nan_to_num(paths[0]), np.concatenate([*effects, []])

    @cached_property
    def shadows(self) -> tuple[np.ndarray, np.ndarray]:
        """Those two parts of each covariate, as columns."""
        parts = [self.split(column) for column in self.panel.x.T]
        shapes = (self.panel.n_periods, self.dummies.levels.shape[1])
        periods, levels = (
            np.reshape([part[k] for part in parts], (len(parts), size)).T
            for k, size in enumerate(shapes)
        )
        return periods, levels

    def residuals(self, at: Parameters) -> np.ndarray:
        """Net of covariates and effects: one row of them, or one for each group's own slopes."""
        slopes = at.slopes if self.panel.slopes else at.slopes[:1]
        return self.panel.y - self.dummies.levels @ at.effects - slopes @ self.panel.x.T

    def log_priors(self, at: Parameters) -> np.ndarray:
        """Each unit's log chance of each group, given its traits; one row if there are none."""
        if not at.odds.size:
            return np.log(at.mixture.shares)[None]
        # Groups by units, because NumPy is slow to reduce short rows.
        index = np.log(at.mixture.shares)[:, None] + at.odds.T @ self.traits.T
        return special.log_softmax(index, axis=0).T

    def score(self, at: Parameters, shift: np.ndarray | None = None) -> Score:
        residuals = self.residuals(at) if shift is None else self.residuals(at) + shift
        return at.mixture.score(self.patterns, residuals, self.weights, self.log_priors(at))


class Steps:
    """Parameters near a start as one vector, in which the curvature is roughly even.

    A step in a slope takes along the effects and paths that would cancel it. The absorbed levels
    come last.
    """

    def __init__(self, model: JointModel, start: Parameters) -> None:
        self.model, self.start = model, start
        panel, mixture, kept = model.panel, start.mixture, model.pooled.kept
        self.inner = Coordinates(mixture, model.patterns)
        self.size = size = self.inner.size
        self.shared = np.zeros((len(kept), kept.sum()))
        self.shared[kept] = size * _root(model.pooled.inverse * panel.weights.sum())
        self.own = [k for k in panel.slopes if kept[k]]
        self.own_mean = panel.x[:, self.own].mean(axis=0)
        spread = np.sqrt(mixture.shares + 0.02)[:, None] * panel.x[:, self.own].std(axis=0)
        self.own_step = 0.6 * size / spread
        self.tilt = 3 * _root(np.linalg.inv(model.traits.T @ model.traits / panel.n_units))
        mass = model.by_level @ model.weights[panel.unit]
        self.level_step = size / np.sqrt(mass / panel.n_rows)
        sizes = [len(self.inner.first()), kept.sum(), self.own_step.size, start.odds.size]
        self.cuts = np.cumsum(sizes)

    def first(self) -> np.ndarray:
        rest = self.cuts[-1] - self.cuts[0] + len(self.level_step)
        return np.append(self.inner.first(), np.zeros(rest))

    def bounds(self) -> Bounds:
        return self.inner.bounds() + [(None, None)] * (len(self.first()) - self.cuts[0])

    def parameters(self, vector: np.ndarray) -> Parameters:
        inner, shared, own, odds, levels = np.split(vector, self.cuts)
        mixture, shared = self.inner.mixture(inner), self.shared @ shared
        own = own.reshape(self.own_step.shape) * self.own_step
        slopes = self.start.slopes + shared
        slopes[:, self.own] += own
        by_period, by_level = self.model.shadows
        paths = mixture.paths - by_period @ shared - (own @ self.own_mean)[:, None]
        return Parameters(
            slopes=slopes,
            effects=self.start.effects + levels * self.level_step - by_level @ shared,
            odds=self.start.odds + self.tilt @ odds.reshape(self.start.odds.shape),
            mixture=replace(mixture, paths=paths),
        )

    def gradient(self, at: Parameters, score: Score) -> np.ndarray:
        model, (by_period, by_level) = self.model, self.model.shadows
        slopes = -score.residuals @ model.panel.x
        levels = -(model.by_level @ score.residuals.sum(axis=0))
        shared = slopes.sum(axis=0) - levels @ by_level - score.paths.sum(axis=0) @ by_period
        own = slopes[:, self.own] - np.outer(score.paths.sum(axis=1), self.own_mean)
        odds, totals = np.zeros(0), None
        if at.odds.size:
            priors = np.exp(model.log_priors(at))
            surprise = score.posterior @ np.ones(len(at.mixture.scales)) - priors
            odds = self.tilt.T @ ((model.traits.T * model.weights) @ surprise)
            totals = model.weights @ priors
        return np.concatenate(
            [
                self.inner.gradient(at.mixture, score, model.weights, totals),
                shared @ self.shared,
                (own * self.own_step).ravel(),
                odds.ravel(),
                levels * self.level_step,
            ]
        )


def _root(covariance: np.ndarray) -> np.ndarray:
    """A square root that does not mind columns on very different scales."""
    scales = np.sqrt(np.diag(covariance))
    values, vectors = np.linalg.eigh(covariance / np.outer(scales, scales))
    return scales[:, None] * vectors * np.sqrt(np.maximum(values, 0))


def nearest_peak(model: JointModel, start: Parameters, tolerance: float) -> Parameters:
    """Its log-likelihood, and whether it was reached, are in its `mixture`."""
    steps, units = Steps(model.near_zero, model.recentred(start)), model.panel.n_units

    def height(vector: np.ndarray) -> tuple[float, np.ndarray]:
        at = steps.parameters(vector)
        score = steps.model.score(at)
        return steps.inner.height(score, units), steps.gradient(at, score) / units

    summit = maximize(height, steps.first(), steps.bounds(), tolerance)
    end = model.recentred(steps.parameters(summit.vector), back=True)
    return replace(end, mixture=steps.inner.reached(end.mixture, summit, units))
