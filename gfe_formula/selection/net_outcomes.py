"""Outcomes net of slopes and effects that cannot have been tuned to make units cluster.

The fit's own were chosen to do just that. In a small area, the effect alone can line up a dozen
households with the groups' paths.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from gfe_formula.data.panel import Panel
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.estimation.search.settings import Search
from gfe_formula.estimation.search.solve import Solver

_FOLDS = 5
_SEARCH = Search(n_starts=1, rounds=0, effort=5)


def net_outcomes(panel: Panel, n_groups: int, rng: np.random.Generator) -> Iterator[np.ndarray]:
    """Two ways, by row and less the period's mean. Unit effects stay in.

    Those of one group are steady in small areas, but biased if covariates go with the groups. So
    the second way fits the groups without each unit's fold. It gives NaN in a level of one fold.
    """
    everyone = np.arange(panel.n_units)
    yield _net(panel, everyone, panel, np.zeros_like(everyone))
    if not (shared := _shared(panel)) and not panel.x.shape[1]:
        return
    area = panel.effects[shared[0]][panel.starts[:-1]] if shared else 0 * everyone
    fold, net = deal(area, _FOLDS, rng), np.empty(panel.n_rows)
    for number in range(fold.max() + 1):
        others, own = everyone[fold != number], fold[panel.unit] == number
        part = panel.take(others)
        found = Solver.of(part).solve(min(n_groups, len(others)), _SEARCH, (number,))
        net[own] = _net(panel, others, part, found.groups)[own]
    yield net


def _shared(panel: Panel) -> list[int]:
    return [k for k in range(len(panel.effects)) if k != panel.unit_effect]


def _net(panel: Panel, units: np.ndarray, part: Panel, groups: np.ndarray) -> np.ndarray:
    """All rows, by the regression on that `part` of the panel which holds these units."""
    solution = ESTIMATORS["least_squares"].fit(part, groups, order=False)
    values = panel.y - panel.x @ solution.slopes(panel.x.shape[1])[0]
    for k in _shared(panel):
        by_level = np.full(panel.effects[k].max() + 1, np.nan)
        by_level[panel.effects[k][panel.rows_of(units)]] = solution.effects[k][part.effects[k]]
        values -= by_level[panel.effects[k]]
    weights = np.where(np.isnan(values), 0.0, panel.weights)
    sums = np.bincount(panel.period, weights * np.nan_to_num(values))
    return values - (sums / np.maximum(np.bincount(panel.period, weights), 1e-300))[panel.period]


def deal(kinds: np.ndarray, hands: int, rng: np.random.Generator) -> np.ndarray:
    """A random hand for each unit, with every kind of unit shared out evenly."""
    return np.argsort(np.lexsort([rng.random(len(kinds)), kinds])) % hands
