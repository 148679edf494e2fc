"""The peak of the likelihood, as the record that everything above reads."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from gfe_formula import spelling
from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.data.sample import Sample
from gfe_formula.errors import examples
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.estimation.least_squares.regression import slope_layout
from gfe_formula.estimation.likelihood import cautions
from gfe_formula.estimation.likelihood.model import JointModel, Parameters
from gfe_formula.estimation.likelihood.score import Patterns
from gfe_formula.estimation.likelihood.traits import Traits
from gfe_formula.estimation.records import Variance
from gfe_formula.estimation.solution import Criterion, Solution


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

    label = "GFE (likelihood)"

    @property
    def probabilities(self) -> np.ndarray:
        return self.posterior

    @property
    def entropy(self) -> float:
        """One if every unit's group is certain, and zero if all groups are equally likely."""
        if self.n_groups == 1:
            return np.nan
        return float(1 - special.entr(self.posterior).sum(axis=1).mean() / np.log(self.n_groups))

    @property
    def _logit(self) -> np.ndarray:
        return logit(self.parameters, self.centre)

    def _net(self, panel: Panel) -> np.ndarray:
        return panel.y - panel.sum_of(self.effects) - self.parameters.slopes @ panel.x.T

    def odds(self, sample: Sample) -> tuple[np.ndarray, list[str]]:
        names = sample.trait_names(self.traits.columns)[self.traits.kept]
        return self._logit, ["Intercept", *names]

    def classifier(self) -> Callable[[Panel], np.ndarray]:
        return self._classify

    def forecast(self, panel: Panel, rows: Rows) -> np.ndarray:
        chances = self.posterior[rows.unit]
        offset = rows.offset(chances @ self.slopes(rows.x.shape[1]), self.effects)
        path = np.einsum("rg,gr->r", chances, self.paths[:, rows.period])
        return offset + path + self._carried(panel, rows.unit, rows.period)

    def _classify(self, panel: Panel) -> np.ndarray:
        index = self._logit[0] + self.traits.values(panel) @ self._logit[1:]
        patterns, weights = Patterns(panel.starts, panel.period), np.ones(panel.n_units)
        priors = special.log_softmax(index, axis=1)
        score = self.parameters.mixture.score(patterns, self._net(panel), weights, priors)
        return score.posterior.sum(axis=2)

    def _carried(self, panel: Panel, units: np.ndarray, periods: np.ndarray) -> np.ndarray:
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

    def criterion(self, panel: Panel) -> Criterion:
        """Schwarz's: −2·log L + P·ln(N), over units."""
        penalty = float(self.n_parameters * np.log(panel.n_units))
        return Criterion(-2 * self.log_likelihood, penalty, 1.0, self.n_parameters)

    def own_statistics(self) -> dict[str, float]:
        return {"loglik": self.log_likelihood, "entropy": self.entropy}

    def table_rows(self, panel: Panel) -> dict[str, float]:
        # Its BIC is on another scale than that of least squares, so they must not share a row.
        return {"loglik": self.log_likelihood, "bic_likelihood": self.criterion(panel).bic()}

    def facts(self, panel: Panel) -> dict[str, str]:
        mixture = self.parameters.mixture
        paths = "parallel" if mixture.parallel else "free"
        shocks = "heavy" if len(mixture.scales) > 1 else "normal"
        return {
            "Estimator": f"likelihood ({paths} paths, {shocks} shocks)",
            "BIC": f"{self.criterion(panel).bic():.1f}",
            "Log-likelihood": f"{self.log_likelihood:.1f}",
            **({"Entropy": f"{self.entropy:.3f}"} if self.n_groups > 1 else {}),
        }

    def notes(self, sample: Sample, is_searched: bool) -> Iterator[str]:
        if len(self.parameters.mixture.scales) == 1 and (heap := find_heap(sample.panel.y)):
            yield f"{heap}, so the shocks are normal: heavy tails would shrink the slopes."
        for name, count in sample.carried.items():
            yield f"In the odds, {count:,} rows take {name} from another wave of their unit."
        if self.n_groups == 1:
            return
        traits, kept = sample.trait_names(self.traits.columns), self.traits.kept
        yield (
            f"A unit's likeliest group has a probability of {self.posterior.max(axis=1).mean():.2f}"
            " on average. Units counts the likeliest groups, and Share sums the probabilities."
        )
        if kept.any():
            yield f"The odds of each group depend on {', '.join(traits[kept])}."
        names = sample.design.names(sample.specification.dialect)
        fixed = np.setdiff1d(self.slope_column[self.kept], self.traits.columns)
        if assumed := [names[k] for k in fixed if names[k] not in traits]:
            yield f"These terms are assumed to be unrelated to the groups: {examples(assumed, 8)}."
        means = slice(len(self.traits.columns))  # the user's own terms draw a warning
        if len(redundant := traits[means][~kept[means]]):
            yield f"Left out of the odds as redundant: {', '.join(redundant)}."

    def cautions(self, sample: Sample) -> Iterator[str]:
        panel, own = sample.panel, slice(len(self.traits.columns), None)
        yield from cautions.about_tails(panel, self.parameters.mixture)
        if panel.traits is not None and self.n_groups > 1:
            names = sample.trait_names(self.traits.columns)[own]
            means = panel.unit_sums(panel.traits) / np.diff(panel.starts)[:, None]
            yield from cautions.about_traits(names, means, self.traits.kept[own])
        yield from cautions.about_climbs(self.parameters.mixture, self.rivals)

    def about_missing_errors(self, variance: Variance) -> str:
        return (
            f"Some standard errors are {spelling.nan()}: the likelihood is flat in those slopes, "
            "or the fit has too few units or clusters. Use fewer groups, or fewer traits in the "
            "odds."
        )

    def about_errors(self, panel: Panel, kind: str) -> Iterator[str]:
        return cautions.about_errors(panel, self.n_groups, kind)


def logit(at: Parameters, centre: np.ndarray) -> np.ndarray:
    """The constant and slopes of the log odds, by group, against the first group."""
    table = np.vstack([np.log(at.mixture.shares) - centre @ at.odds, at.odds])
    return table - table[:, :1]


def coefficients(model: JointModel, at: Parameters) -> np.ndarray:
    column, group = slope_layout(model.panel, len(at.slopes))
    return at.slopes[group, column][model.pooled.kept[column]]


def centred(model: JointModel, at: Parameters) -> Parameters:
    """The same fit with effects of mean zero, as least squares reports them."""
    by_period, effects = model.split(model.dummies.levels @ at.effects)
    return replace(
        at, effects=effects, mixture=replace(at.mixture, paths=at.mixture.paths + by_period)
    )


def ranked(model: JointModel, at: Parameters) -> Parameters:
    """The groups from the highest mean path down."""
    order = np.argsort(
        -at.mixture.paths[:, np.unique(model.panel.period)].mean(axis=1), kind="stable"
    )
    mixture = replace(at.mixture, paths=at.mixture.paths[order], shares=at.mixture.shares[order])
    return Parameters(at.slopes[order], at.effects, at.odds[:, order], mixture)


def peak_at(model: JointModel, traits: Traits, at: Parameters, rivals: np.ndarray) -> Peak:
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
