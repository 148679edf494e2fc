"""The completed panel as long tables, under the user's labels."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data import limits
from gfe_formula.errors import fraction, whole_number
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.histories import gather_draws


def rules(panel: CompletedPanel) -> pd.Series:
    found = {**panel.filler.described_rules, "(line)": panel.completed.survey.line_rule}
    if panel.simulator.movement is not None:
        for name in panel.filler.moving_names:
            found[name] = "carried, and what it adds to welfare goes on moving"
    if panel.weights is not None:
        found["(weights)"] = panel.completed.survey.weight_rule
    return pd.Series(found, name="rule").rename_axis("column")


def _long(panel: CompletedPanel, grids: dict[str, np.ndarray]) -> pd.DataFrame:
    """The id and time, then these grids of units by periods, sorted by unit and period."""
    sample, labels = panel.sample, panel.calendar.labels
    order, shape = sample.sorted_units()[1], (sample.panel.n_units, len(labels))
    keys = pd.MultiIndex.from_product([sample.units[order], labels]).to_frame(index=False)
    values = {name: np.broadcast_to(grid, shape)[order].ravel() for name, grid in grids.items()}
    own = sample.specification.keys.split(keys, sample.data)
    return pd.concat([own, pd.DataFrame(values, copy=False)], axis=1)


def cells(panel: CompletedPanel, level: float | None) -> pd.DataFrame:
    simulator, window = panel.simulator, panel.window
    part = panel.completed.during(window)
    grids = {
        "group": panel.predictor.solution.groups[:, None] + 1,
        "observed": part.survey.seen,
        "welfare": simulator.mean[:, window],
    }
    if level is not None and panel.predictor.has_shocks:
        tail = (1 - fraction("level", level)) / 2
        grids["lower"] = simulator.quantile(tail)[:, window]
        grids["upper"] = simulator.quantile(1 - tail)[:, window]
    grids["probability"] = np.where(part.known, part.probability, np.nan)
    grids.update(line=part.survey.line, weight=part.survey.weights * part.survey.inside)
    return _long(panel, grids)


def histories(panel: CompletedPanel, draws: int) -> pd.DataFrame:
    part, count = panel.completed.during(panel.window), whole_number("draws", draws)
    survey, count = part.survey, count if panel.predictor.has_shocks else 1
    cure = f"Use fewer draws, or fewer periods with {spelling.function('during')}."
    limits.enforce(count * survey.outcome.size, limits.COMPLETED_CELLS, "exported rows", cure)
    drawn = replace(part, simulator=replace(panel.simulator, n_draws=count)).draws()
    welfare = gather_draws(drawn, (count, *survey.outcome.shape))
    shared = {
        "observed": survey.seen,
        "weight": part.weights,
        "line": survey.line,
        "history_weight": part.unit_weights[:, None],
    }
    order = panel.sample.sorted_units()[1]
    known = np.flatnonzero(part.known[order])
    one = _long(panel, shared)
    table = one.iloc[np.tile(known, count)].reset_index(drop=True)
    values = welfare[:, order].reshape(count, -1)[:, known].ravel()
    lines = np.tile(survey.line[order].ravel()[known], count)
    place = one.shape[1] - len(shared)
    table.insert(place, "poor", values < lines, allow_duplicates=True)
    table.insert(place, "welfare", values, allow_duplicates=True)
    table.insert(0, "draw", np.repeat(np.arange(count) + 1, len(known)), allow_duplicates=True)
    return table
