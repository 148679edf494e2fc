"""The peak of the likelihood, as the record that everything above reads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.least_squares.regression import slope_layout
from gfe_formula.estimation.likelihood.model import Model, Parameters
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.records import Solution


@dataclass(frozen=True)
class Peak(Solution):
    """Residuals and the objective are at each unit's likeliest group; `counts` are expected."""

    parameters: Parameters
    traits: Traits
    centre: np.ndarray  # the traits' means
    posterior: np.ndarray  # units by groups
    log_likelihood: float
    n_parameters: int
    # By start: its log-likelihood below the best, and how far its slopes lie from the best's, in
    # standard errors of the pooled regression.
    rivals: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        return self.posterior

    @property
    def bic(self) -> float:
        return float(-2 * self.log_likelihood + self.n_parameters * np.log(len(self.groups)))

    @property
    def entropy(self) -> float:
        """One if every unit's group is certain, and zero if all groups are equally likely."""
        if self.n_groups == 1:
            return np.nan
        return float(1 - special.entr(self.posterior).sum(axis=1).mean() / np.log(self.n_groups))

    @property
    def odds(self) -> np.ndarray:
        """The logit's constant and slopes, by group, against the first group."""
        return logit(self.parameters, self.centre)

    def _net(self, panel: Panel) -> np.ndarray:
        effects = sum(
            values[codes] for values, codes in zip(self.effects, panel.effects, strict=True)
        )
        return panel.y - effects - self.parameters.slopes @ panel.x.T

    def classify(self, panel: Panel) -> np.ndarray:
        """Each group's probability for the units of any panel in this one's codes."""
        index = self.odds[0] + self.traits.values(panel) @ self.odds[1:]
        patterns, weights = Patterns(panel.starts, panel.period), np.ones(panel.n_units)
        priors = special.log_softmax(index, axis=1)
        score = self.parameters.mixture.score(patterns, self._net(panel), weights, priors)
        return score.posterior.sum(axis=2)

    def carried(self, panel: Panel, units: np.ndarray, periods: np.ndarray) -> np.ndarray:
        """The part of these units' observed shocks that is expected to last into `periods`."""
        mixture, patterns = self.parameters.mixture, Patterns(panel.starts, panel.period)
        errors = self._net(panel) - mixture.paths[:, panel.period]
        errors = np.einsum("gr,rg->r", errors, self.posterior[panel.unit])
        # The gradient of a normal likelihood is the errors times the inverse of their covariance.
        solved = -patterns.score(
            errors,
            np.ones(panel.n_units),
            np.zeros((1, panel.n_periods)),
            mixture.covariance,
            np.zeros((1, 1)),
            np.ones(1),
        ).residuals
        rows, counts = panel.first_rows(units, None)
        parts = mixture.covariance[np.repeat(periods, counts), panel.period[rows]] * solved[rows]
        return np.add.reduceat(parts, counts.cumsum() - counts)


def logit(at: Parameters, centre: np.ndarray) -> np.ndarray:
    table = np.vstack([np.log(at.mixture.shares) - centre @ at.odds, at.odds])
    return table - table[:, :1]


def coefficients(model: Model, at: Parameters) -> np.ndarray:
    column, group = slope_layout(model.panel, len(at.slopes))
    return at.slopes[group, column][model.pooled.kept[column]]


def centred(model: Model, at: Parameters) -> Parameters:
    """The same fit with effects of mean zero, as least squares reports them."""
    by_period, effects = model.split(model.dummies.levels @ at.effects)
    return replace(
        at, effects=effects, mixture=replace(at.mixture, paths=at.mixture.paths + by_period)
    )


def ranked(model: Model, at: Parameters) -> Parameters:
    """The groups from the highest mean path down."""
    order = np.argsort(
        -at.mixture.paths[:, np.unique(model.panel.period)].mean(axis=1), kind="stable"
    )
    mixture = replace(at.mixture, paths=at.mixture.paths[order], shares=at.mixture.shares[order])
    return Parameters(at.slopes[order], at.effects, at.odds[:, order], mixture)


def describe(model: Model, traits: Traits, at: Parameters, rivals: np.ndarray) -> Peak:
    panel, pooled, mixture, score = model.panel, model.pooled, at.mixture, model.score(at)
    posterior, count = score.posterior.sum(axis=2), len(at.slopes)
    groups = posterior.argmax(axis=1)
    own = groups[panel.unit]
    net = model.residuals(at)
    residuals = (
        net[own if panel.slopes else 0, np.arange(panel.n_rows)] - mixture.paths[own, panel.period]
    )
    expected = np.array(
        [np.bincount(panel.period, p[panel.unit], panel.n_periods) for p in posterior.T]
    )
    is_surveyed = expected.sum(axis=0) > 0
    column, group = slope_layout(model.panel, count)
    sizes = [codes.max() + 1 for codes in panel.effects]
    coef = coefficients(model, at)
    free = len(coef) + sum(sizes) - len(sizes) + len(at.odds) * (count - 1)
    normal = 0.5 * np.log(2 * np.pi) * (model.weights @ np.diff(panel.starts))
    return Peak(
        groups=groups,
        slope_column=column,
        slope_group=group,
        kept=pooled.kept[column],
        absorbed=pooled.absorbed[column],
        coef=coef,
        residuals=residuals,
        objective=float(panel.weights @ residuals**2),
        paths=np.where(is_surveyed, mixture.paths, np.nan),
        counts=np.maximum(np.rint(expected), is_surveyed).astype(np.int64),
        effects=tuple(np.split(at.effects, np.cumsum(sizes, dtype=int))[:-1]),
        extra_parts=pooled.extra_parts,
        parameters=at,
        traits=traits,
        centre=model.centre,
        posterior=posterior,
        log_likelihood=float(score.value - normal),
        n_parameters=int(mixture.n_parameters + free),
        rivals=rivals,
    )
