"""The parts of a fit that R's own methods, and other packages, ask for."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.calendar import Clock
from gfe_formula.data.formula.evaluate import columns_used, read_weights
from gfe_formula.data.formula.values import as_number
from gfe_formula.data.labels import encode, to_floats
from gfe_formula.data.panel import is_nested
from gfe_formula.data.rows import Rows
from gfe_formula.data.value_labels import conform
from gfe_formula.distributions import t_interval
from gfe_formula.errors import fraction
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.display import outcome_label
from gfe_formula.fitting.groups import group_names, matched_names
from gfe_formula.fitting.prediction import locate_rows
from gfe_formula.r._fits import tidy_frame
from gfe_formula.r._results import flat
from gfe_formula.r._values import named


def paths(fit: Fit, level: float | None) -> pd.DataFrame:
    parts = {"estimate": fit.paths()}
    if level is not None:
        errors, df = fit.paths_se(), estimate_of(fit).uncertainty.variance.df
        parts["std.error"] = errors
        parts["conf.low"], parts["conf.high"] = t_interval(fit.paths(), errors, df, level)
    parts["n"] = fit.cell_counts()
    return flat(pd.DataFrame({name: part.T.unstack() for name, part in parts.items()}))


def odds(fit: Fit, reference: int, level: float) -> pd.DataFrame:
    table = fit.odds(reference, 1 - fraction("level", level))
    frame = tidy_frame(table.droplevel("group"))
    frame.insert(0, "group", table.index.get_level_values("group"))
    return frame


def labels(fit: Fit, like: Fit | None) -> dict[str, Any]:
    """With `like`, each group is named after that fit's group with which it shares its units."""
    own = estimate_of(fit)
    groups = group_names(fit.groups) if like is None else matched_names(estimate_of(like), own)
    return {"outcome": outcome_label(own), "groups": groups}


def diagnostics(fit: Fit) -> dict[str, Any]:
    found = asdict(fit.diagnostics)
    for name in ("thin_cells", "empty_cells"):
        columns = ["group", estimate_of(fit).sample.specification.time]
        found[name] = pd.DataFrame(list(found[name]), columns=columns)
    for name in ("dropped_terms", "warnings"):
        found[name] = pd.Series(found[name], dtype=object)
    return {**found, "dropped": named(pd.Series(found["dropped"], dtype=np.int64))}


def fixef(fit: Fit) -> dict[str, Any]:
    return {
        name: named(values.set_axis(values.index.to_frame().astype(str).agg("_".join, axis=1)))
        for name, values in fit.fixef().items()
    }


def spare_rows(fit: Fit) -> int:
    """The rows less the parameters, as `lm` counts them with a dummy for each cell and effect."""
    panel, solution = estimate_of(fit).sample.panel, estimate_of(fit).solution
    count = len(solution.coef) + np.count_nonzero(solution.counts) - solution.extra_parts
    finest_first = sorted(enumerate(panel.effects), key=lambda effect: -effect[1].max())
    for place, (k, codes) in enumerate(finest_first):
        if any(is_nested(finer, codes) for _, finer in finest_first[:place]):
            continue
        # The cells already hold a level for each group, and for each period.
        shared = panel.n_periods if is_nested(codes, panel.period) else 1
        count += codes.max() + 1 - (solution.n_groups if k == panel.unit_effect else shared)
    return int(panel.n_rows - count)


def design(fit: Fit, newdata: pd.DataFrame | None) -> np.ndarray:
    """The column that each slope multiplies, in the rows used or in new ones."""
    sample, solution = estimate_of(fit).sample, estimate_of(fit).solution
    if newdata is None:
        rows = Rows.of(sample.panel).take(np.argsort(sample.rows))
    else:
        rows = locate_rows(sample, sample.specification.keys.read(newdata, like=sample.data))
    column, group = solution.slope_column[solution.kept], solution.slope_group[solution.kept]
    return rows.x[:, column] * ((group < 0) | (group == solution.groups[rows.unit, None]))


def outcome(fit: Fit, newdata: pd.DataFrame) -> np.ndarray | None:
    """In new rows, transformed as it was in the fit; None if they lack one of its columns."""
    sample = estimate_of(fit).sample
    specification, calendar = sample.specification, sample.clock.calendar
    term = specification.parsed.outcome
    if not set(columns_used([term], sample.data.columns)) <= set(newdata.columns):
        return None
    data = conform(specification.keys.read(newdata, like=sample.data), sample.data)
    units, periods = encode(data[specification.id])[0], calendar.locate(data[specification.time])
    return to_floats(as_number(sample.evaluator(data, Clock(units, periods, calendar))(term)))


def weights(fit: Fit) -> np.ndarray:
    """By row of the data."""
    sample = estimate_of(fit).sample
    return read_weights(sample.data, sample.specification.weights)
