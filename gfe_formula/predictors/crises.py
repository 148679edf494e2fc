"""Periods that are not like the others: one kind of unit is hit, or everyone's shocks are larger.

Both are found by score tests at a fitted mixture, with errors that hold under any weights. What
does not stand out clearly is left out, so that the model does not copy each period's noise.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from gfe_formula.data.rows import Rows
from gfe_formula.estimation.likelihood.score import Score

_LEAST_ROWS = 30  # behind an effect or a surge
_FALSE_ALARM = 0.05  # for the covariates together, and for each absorbed effect
_ROUNDS = 8
_SURGE = 3.5  # standard errors


@dataclass(frozen=True)
class PeriodEffects:
    """What a covariate, or one level of an absorbed effect, adds in a single period.

    A term is a period, a source and a level. The source is a column of `x` if the level is -1,
    and otherwise an absorbed effect.
    """

    terms: tuple[tuple[int, int, int], ...] = ()
    centres: np.ndarray = field(default_factory=lambda: np.zeros(0))  # so that paths stay put
    coef: np.ndarray = field(default_factory=lambda: np.zeros(0))

    def features(self, rows: Rows) -> np.ndarray:
        table = np.zeros((len(rows.period), len(self.terms)), order="F")
        for column, term, centre in zip(table.T, self.terms, self.centres, strict=True):
            own = np.flatnonzero(rows.period == term[0])
            column[own] = _trait(rows, own, term) - centre
        return table

    def of(self, rows: Rows) -> np.ndarray:
        return self.features(rows) @ self.coef


def _trait(rows: Rows, own: np.ndarray, term: tuple[int, int, int]) -> np.ndarray:
    _, source, level = term
    return rows.x[own, source] if level < 0 else 1.0 * (rows.levels[source][own] == level)


def find_effects(
    rows: Rows,
    starts: np.ndarray,
    weights: np.ndarray,
    skipped: int | None,
    score: Callable[[np.ndarray], Score],
) -> PeriodEffects:
    """Add each period's clearest effect and take a Newton step, until none is left that is clear.

    `weights` are by unit and `skipped` is a unit effect. `score` takes a shift in each row's mean.
    """
    by_row, found = np.repeat(weights, np.diff(starts)), PeriodEffects()
    periods = [np.flatnonzero(rows.period == t) for t in range(rows.period.max() + 1)]
    sources = [k for k in range(len(rows.levels)) if k != skipped]
    # What z² must reach among so many candidates: first the columns, then each effect's levels.
    counts = [rows.x.shape[1], *(rows.levels[k].max() + 1 for k in sources)]
    bars = special.chdtri(1, _FALSE_ALARM / (len(periods) * np.maximum(counts, 1)))
    for number in range(_ROUNDS if any(counts) else 0):
        pull = -score(found.of(rows)).residuals  # ∂ℓ in each row's mean
        for period, own in enumerate(periods if number < _ROUNDS - 2 else ()):
            size, trait = _clearest(rows, own, pull[own], by_row[own], sources, bars)
            if size > 0 and (term := (period, *trait)) not in found.terms:
                centre = np.average(_trait(rows, own, term), weights=by_row[own])
                centres, coef = np.append(found.centres, centre), np.append(found.coef, 0.0)
                found = PeriodEffects((*found.terms, term), centres, coef)
        if not found.terms:
            break
        scores = np.add.reduceat(found.features(rows) * pull[:, None], starts[:-1])
        information = scores.T @ (scores / weights[:, None])
        spread = np.sqrt(np.diag(information))
        scaled = information / np.outer(spread, spread)
        step = np.linalg.lstsq(scaled, scores.sum(axis=0) / spread, rcond=1e-6)[0]
        found = replace(found, coef=found.coef + step / spread)
        if np.abs(step).max() < 0.1:  # standard errors
            break
    return found


def _clearest(
    rows: Rows,
    own: np.ndarray,
    pull: np.ndarray,
    weights: np.ndarray,
    sources: list[int],
    bars: np.ndarray,
) -> tuple[float, tuple[int, int]]:
    """How far the clearest z² of one period is above its bar, with its source and level."""
    best = (0.0, 0, -1)
    if len(own) < 2 * _LEAST_ROWS:
        return best[0], best[1:]
    pull = pull - weights * pull.sum() / weights.sum()
    x = rows.x[own]
    scores = (x - weights @ x / weights.sum()) * pull[:, None]
    varies = (x != np.median(x, axis=0)).sum(axis=0) >= _LEAST_ROWS
    for k in np.flatnonzero(varies).tolist():
        size = scores[:, k].sum() ** 2 / (scores[:, k] @ scores[:, k])
        best = max(best, (size - bars[0], k, -1))
    for k, bar in zip(sources, bars[1:], strict=True):
        codes = rows.levels[k][own]
        counts, share = np.bincount(codes), np.bincount(codes, weights) / weights.sum()
        squares = np.bincount(codes, pull**2)
        variance = (1 - share) ** 2 * squares + share**2 * (squares.sum() - squares)
        enough = np.minimum(counts, len(own) - counts) >= _LEAST_ROWS
        sizes = np.bincount(codes, pull) ** 2 / np.where(enough, variance, np.inf)
        best = max(best, (sizes.max() - bar, k, int(np.argmax(sizes.round(6)))))
    return best[0], best[1:]


def volatile_periods(score: Score, period: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Whether more noise in a period would clearly raise the likelihood. Weights are by row."""
    size = len(score.covariance)
    squares = (score.residuals / weights) ** 2 / 2  # what varies in a row's share of ∂ℓ/∂Σ(t,t)
    mean = np.bincount(period, weights * squares, size) / np.maximum(
        np.bincount(period, weights, size), 1e-300
    )
    error = np.sqrt(np.bincount(period, (weights * (squares - mean[period])) ** 2, size))
    is_clear = np.diag(score.covariance) > _SURGE * error
    return is_clear & (np.bincount(period, minlength=size) >= _LEAST_ROWS)
