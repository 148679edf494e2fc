"""Fit the posterior's mixture to what covariates and effects leave of the outcome."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.data.rows import Rows
from gfe_formula.errors import GFEError
from gfe_formula.estimation.least_squares.projection import Projection
from gfe_formula.estimation.likelihood.mixture import Mixture, distances, fit_mixture
from gfe_formula.estimation.likelihood.score import Patterns, Score
from gfe_formula.estimation.likelihood.starts import (
    OTHER_PEAKS,
    one_class,
    with_classes,
    with_split,
)
from gfe_formula.estimation.solution import Solution
from gfe_formula.predictors.conditional import Conditional
from gfe_formula.predictors.crises import PeriodEffects, find_effects, volatile_periods

# The model has few parameters, which more units than this would hardly sharpen.
_MOST_UNITS = 30_000


@dataclass(frozen=True)
class Offsets:
    """What covariates and effects add to the outcome, at the mean of the groups' slopes."""

    solution: Solution
    unit_effect: int | None  # from a few waves it is mostly noise, so the permanent shock stands in
    tilted: tuple[int, ...]  # the columns whose slope differs by group
    slopes: np.ndarray  # groups by all columns
    by_period: PeriodEffects = field(default_factory=PeriodEffects)

    @classmethod
    def of(cls, panel: Panel, solution: Solution) -> Offsets:
        tilted = panel.slopes if solution.n_groups > 1 else ()
        return cls(solution, panel.unit_effect, tilted, solution.slopes(panel.x.shape[1]))

    @property
    def common(self) -> np.ndarray:
        shares = self.solution.shares
        return shares @ self.slopes / shares.sum() if self.tilted else self.slopes[0]

    @property
    def tilts(self) -> np.ndarray:
        """Groups by the `tilted` columns: how far each slope lies from the common one."""
        return (self.slopes - self.common)[:, list(self.tilted)]

    def untilted(self) -> Offsets:
        return replace(self, tilted=(), slopes=self.common[None])

    def shared(self, rows: Rows) -> np.ndarray:
        effects = [
            None if k == self.unit_effect else e for k, e in enumerate(self.solution.effects)
        ]
        return rows.offset(self.common, effects) + self.by_period.of(rows)

    def net(self, rows: Rows, outcome: np.ndarray, classes: int) -> np.ndarray:
        """The residuals of these rows; for each class, if the classes have slopes of their own."""
        residuals = outcome - self.shared(rows)
        if classes > 1 and self.tilted:
            return residuals - self.tilts @ rows.x[:, list(self.tilted)].T
        return residuals


def with_pooled_effects(panel: Panel, solution: Solution) -> Solution:
    """The fit's slopes, with the effects and the one path that they have without groups."""
    shared = [k for k in range(len(panel.effects)) if k != panel.unit_effect]
    slopes, effects = Offsets.of(panel, solution).common, list(solution.effects)
    net, own = panel.y - panel.x @ slopes, tuple(panel.effects[k] for k in shared)
    pooled = Projection(replace(panel, y=net, x=panel.x[:, :0], effects=own, slopes=())).solution(
        net
    )
    for k, values in zip(shared, pooled.effects, strict=True):
        effects[k] = values
    return replace(
        pooled,
        effects=tuple(effects),
        slope_column=np.arange(len(slopes)),
        slope_group=np.full(len(slopes), -1),
        kept=np.ones(len(slopes), dtype=bool),
        coef=slopes,
    )


def with_effects_of(panel: Panel, solution: Solution, pooled: Solution) -> Solution:
    """The fit's groups and slopes with the pooled effects, at the level of its own."""
    effects = tuple(
        new + np.average((old - new)[codes], weights=panel.weights)
        for codes, old, new in zip(panel.effects, solution.effects, pooled.effects, strict=True)
    )
    return replace(solution, effects=effects)


@dataclass(frozen=True)
class Residuals:
    """What the mixture is fitted to: the outcome net of covariates and effects."""

    patterns: Patterns
    rows: Rows
    outcome: np.ndarray
    weights: np.ndarray  # by unit, with mean one
    offsets: Offsets
    one: Mixture | None = None  # a start with one class, which knows the volatile periods

    @classmethod
    def of(cls, panel: Panel, solution: Solution) -> Residuals:
        if np.diff(panel.starts).max() < 2:
            raise GFEError(
                'method="posterior" learns persistence from units seen twice or more, and there '
                'are none. Use method="plugin", or synthetic_panel() for cross-sections.'
            )
        units = np.sort(np.random.default_rng(0).permutation(panel.n_units)[:_MOST_UNITS])
        rows, counts = panel.rows_of(units), np.diff(panel.starts)[units]
        weights = panel.unit_sums(panel.weights)[units] / counts
        return cls(
            patterns=Patterns(np.append(0, counts.cumsum()), panel.period[rows]),
            rows=Rows.of(panel).take(rows),
            outcome=panel.y[rows],
            weights=weights / weights.mean(),
            offsets=Offsets.of(panel, solution),
        )

    def values(self, mixture: Mixture) -> np.ndarray:
        return self.offsets.net(self.rows, self.outcome, len(mixture.shares))

    def _first_guess(self, positions: np.ndarray) -> Mixture:
        solution, values = self.offsets.solution, self.offsets.net(self.rows, self.outcome, 1)
        mean = solution.shares @ solution.filled_paths()
        variance = np.mean((values - mean[self.patterns.period]) ** 2)
        if not variance > 1e-20 * np.mean(values**2):
            raise GFEError('The fit leaves no residual variation to model. Use method="plugin".')
        return one_class(mean, variance, distances(positions))

    def starts(self, positions: np.ndarray) -> list[Mixture]:
        """One common path; then the fit's groups with parallel paths, and with free ones."""
        solution, one = self.offsets.solution, self._first_guess(positions)
        paths, mean = solution.filled_paths(), one.paths[0]
        plain = (
            one
            if self.one is None
            else replace(one, surges=self.one.surges, loadings=self.one.loadings)
        )
        shapes = (True, False) if len(paths) > 1 else ()
        many = (with_classes(plain, mean, paths - mean, solution.shares, each) for each in shapes)
        return [self.one or one, *many]

    def with_period_effects(self, mixture: Mixture) -> Residuals:
        """With those that stand out under this mixture."""
        values, skipped = self.values(mixture), self.offsets.unit_effect

        def score(shift: np.ndarray) -> Score:
            found = mixture.score(self.patterns, values - shift, self.weights)
            return replace(found, residuals=np.atleast_2d(found.residuals).sum(axis=0))

        found = find_effects(self.rows, self.patterns.starts, self.weights, skipped, score)
        return replace(self, offsets=replace(self.offsets, by_period=found))

    def with_crises(self, positions: np.ndarray) -> Residuals:
        """Found with one class, before more classes can pass a crisis off as a type of unit."""
        one = self.fit(self._first_guess(positions))
        adapted = self.with_period_effects(one)
        if adapted.offsets.by_period.terms:
            one = adapted.fit(one)
        score = one.score(self.patterns, adapted.values(one), self.weights)
        by_row = np.repeat(self.weights, np.diff(self.patterns.starts))
        # With two periods, a surge and the split of the other shocks could not be told apart.
        if (
            len(positions) > 2
            and (found := volatile_periods(score, self.rows.period, by_row)).any()
        ):
            one = replace(one, surges=0.1 * one.variances.sum() * found)
        return replace(adapted, one=one)

    def fit(self, start: Mixture) -> Mixture:
        return fit_mixture(start, self.patterns, self.values(start), self.weights)

    @property
    def n_levels(self) -> int:
        """Of the absorbed effects that units share."""
        levels = (c for k, c in enumerate(self.rows.levels) if k != self.offsets.unit_effect)
        return sum(len(np.unique(codes)) - 1 for codes in levels)

    def bic(self, mixture: Mixture, more: int = 0) -> float:
        """Higher is better. `more` counts parameters that were fitted beforehand."""
        size = self.weights.sum() ** 2 / (self.weights @ self.weights)  # Kish's effective units
        fit = mixture.log_likelihood * size / len(self.weights)
        count = mixture.n_parameters + len(self.offsets.by_period.terms) + more
        return float(np.nan_to_num(fit - 0.5 * np.log(size) * count, nan=-np.inf))

    def best(self, positions: np.ndarray) -> Mixture:
        """The structure that BIC prefers. Free paths overfit unless groups really differ."""
        return max(map(self.fit, self.starts(positions)), key=self.bic)

    def finish(self, best: Mixture) -> Mixture:
        """The highest peak of that structure, with its loyalty."""
        # Shocks that fade fast and shocks that fade slowly can be two peaks of the likelihood,
        # which agree one period ahead but not on chronic poverty.
        for rho, split in OTHER_PEAKS:
            if abs(rho - best.rho) > 0.2:
                best = self.improve(best, with_split(best, rho, split))
        return self.with_loyalty(best)

    def improve(self, fitted: Mixture, start: Mixture) -> Mixture:
        """The fit from `start` if it is clearly likelier; along a flat ridge, `fitted` stays."""
        other = self.fit(start)
        return other if other.log_likelihood > fitted.log_likelihood + 1 else fitted

    def with_loyalty(self, mixture: Mixture) -> Mixture:
        """Measure how far a unit's scale carries over, by predicting its end waves from the rest.

        A unit that was calm while observed may still have a bad year outside its window.
        """
        starts, period = self.patterns.starts, self.patterns.period
        waves, values = np.diff(starts), self.values(mixture)
        units = np.flatnonzero(waves > 1)
        fewer, grid = np.append(0, np.cumsum(waves[units] - 1)), np.linspace(0, 1, 21)[:, None]
        fit = np.zeros(len(grid))
        for left_out in (starts[units], starts[units + 1] - 1) if len(units) else ():
            kept = np.repeat(waves > 1, waves)
            kept[left_out] = False
            rest = Conditional(mixture, fewer, period[kept], values[..., kept])
            own, anyone = rest.densities(period[left_out], values[..., left_out])
            fit += np.log(grid * own + (1 - grid) * anyone + 1e-300) @ self.weights[units]
        return replace(mixture, loyalty=float(grid[np.argmax(fit.round(6)), 0]))
