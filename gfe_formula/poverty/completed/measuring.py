"""Measure a completed panel, and say what a reader must know about each figure."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.errors import ExtrapolationWarning, GFEError, one_of, true_or_false, warn
from gfe_formula.poverty.categories import Categories
from gfe_formula.poverty.completed import cautions
from gfe_formula.poverty.completed.figures import Figures
from gfe_formula.poverty.completed.panel import REWEIGHTED, CompletedPanel, Observed
from gfe_formula.poverty.completed.shrinkage import about_shrinkage
from gfe_formula.poverty.filling.relative import Medians
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures import status
from gfe_formula.poverty.measures.registry import Request, counted, periods_behind


def measure(
    panel: CompletedPanel, names: Any, by: Any = None, observed: Observed = False, **arguments: Any
) -> Figures:
    """The measures that `names` stands for, with the `arguments` that they take."""
    request = checked(panel, Request.of(names, **arguments), observed)
    histories, window = select(panel, request, by, observed), panel.window_of(observed)
    values = request.compute(histories, window)
    if observed and "persistent" in values and values["persistent"].isna().all(axis=None):
        raise GFEError("No unit was surveyed in four waves in a row. Leave out observed.")
    part = histories.during(window)
    if observed and "history" in request.spans:
        if not (units := np.count_nonzero(part.unit_weights)):
            raise GFEError(_about_stayers(part))
        return Figures(values, part, {"units": int(units)})
    return Figures(values, part)


def moves(
    panel: CompletedPanel,
    names: str,
    by: Any = None,
    observed: Observed = False,
    horizon: Any = None,
) -> pd.DataFrame:
    """`"transitions"` or `"mobility"`, as a table by end period."""
    found = measure(panel, names, by, observed, horizon=horizon)
    return status.with_gaps(found.table(), found.histories.calendar, status.read_horizon(horizon))


def statuses(panel: CompletedPanel, by: Any, observed: Observed) -> pd.DataFrame:
    """The poor and the rest by period, with the extremely poor apart if there is a food line."""
    window, food = panel.window_of(observed), panel.food_histories(observed)
    histories = select(panel, checked(panel, Request.of("rate"), observed), by, observed).during(
        window
    )
    lower = None if food is None else food.during(window)
    return Figures(status.shares(histories, lower), histories).table()


def select(panel: CompletedPanel, request: Request, by: Any, observed: Observed) -> Histories:
    """The histories to measure, over all periods and split `by` a column."""
    histories = panel.histories(observed)
    if by is None:
        return histories
    return replace(histories, split=(subgroups(panel, request, by, observed),))


def subgroups(panel: CompletedPanel, request: Request, by: Any, observed: Observed) -> Categories:
    """Over all periods, with a warning where they are blank, thin or pulled together."""
    found, window = panel.categories(by, observed), panel.window_of(observed)
    if request.spans == {"future"}:
        window = slice(-1, None)
    histories = panel.histories(observed).during(window)
    weighed = histories.weights > 0
    if observed and len(request.spans) == 1:  # a unit must be seen in all of a figure's periods
        [span], weighed = request.spans, np.zeros_like(weighed)
        for periods in periods_behind(span, histories, request.horizon):
            units, period = counted(span, histories, periods)
            weighed[:, period] = units
    whole = "history" in request.spans or ("ends" in request.spans and not observed)
    notes = [] if observed else _about_shrinkage(panel, found)
    for note in [*notes, *found.during(window).cautions(histories.weights, weighed, whole)]:
        warn(note)
    return found


def _about_shrinkage(panel: CompletedPanel, by: Categories) -> list[str]:
    sample = panel.sample
    followed = set(columns_used(sample.specification.parsed.predictors, sample.data.columns))
    if panel.simulator.movement is not None:  # these move on, but a unit's category is carried
        followed -= set(panel.filler.moving_names)
    if panel.targets is not None:
        followed |= {each.completed.name for each in panel.targets.margins}
    unknown = [
        each for each in by.parts or [by] if not each.are_groups and each.name not in followed
    ]
    if not panel.predictor.has_shocks:
        return []
    return [note for each in unknown for note in about_shrinkage(panel.completed, each)]


def checked(panel: CompletedPanel, request: Request, observed: Observed) -> Request:
    """Warn of what goes beyond the survey. A growth that cannot matter is taken out."""
    if read_observed(observed):
        _check_observed(panel, request, observed)
        return request
    histories = panel.completed.during(panel.window)
    positions, steps = histories.calendar.positions, {}
    if "pair" in request.spans:
        start, end = histories.calendar.pairs(request.horizon)
        steps["This transition"] = np.max(positions[end] - positions[start])
    if "run" in request.spans:
        steps["Persistent poverty"] = status.persistent_span(histories)
    # Over all periods it is a long-run figure like the others, and its summary says so.
    if "ends" in request.spans and len(positions) < len(panel.sample.calendar):
        steps["This matrix"] = np.ptp(positions)
    if "future" in request.spans:
        steps["This forecast"], request = (
            request.forecast.horizon,
            _checked_forecast(panel, request),
        )
    for what, span in steps.items():
        for note in cautions.about_span(panel.sample, int(span), what):
            warn(note, ExtrapolationWarning)
    if panel.inverse is not None and panel.sample.dropped:
        part = panel.simulator.share_modelled
        for alpha in sorted({request.power(name) for name in request.names} - {0}):
            for note in cautions.about_depth(
                panel.sample, panel.survey, panel.inverse, alpha, part
            ):
                warn(note)
    return request


def read_observed(observed: Any) -> Observed:
    if isinstance(observed, str):
        one_of("observed, if it is a word,", observed, (REWEIGHTED,))
        return "reweighted"
    return true_or_false("observed", observed)


def _check_observed(panel: CompletedPanel, request: Request, observed: Observed) -> None:
    if observed == REWEIGHTED and request.spans == {"period"}:
        raise GFEError(
            'observed="reweighted" is for figures over several periods, in which those who stayed '
            "stand for those who left. For one period, use the plain observed figure."
        )
    if "future" in request.spans:
        raise GFEError("A forecast is of a period that nobody has observed. Leave out observed.")
    if "history" in request.spans:
        part = panel.histories(observed=True).during(panel.window_of(observed=True))
        if np.count_nonzero(part.unit_weights) < np.count_nonzero(part.weights.any(axis=1)):
            warn(_about_stayers(part))


def _about_stayers(observed: Histories) -> str:
    stayers, everyone = np.count_nonzero(observed.unit_weights), observed.weights.any(axis=1).sum()
    first, last = observed.calendar.labels[[0, -1]]
    return (
        f"Observed measures of whole histories rest on the {stayers:,} of {everyone:,} units that "
        f"were surveyed in every period from {first} to {last}. A shorter stretch, chosen with "
        f"{spelling.function('during')}, has more."
    )


def _checked_forecast(panel: CompletedPanel, request: Request) -> Request:
    growth, spread = request.forecast.growth, panel.sample.panel.y.std()
    if not panel.predictor.has_shocks:
        warn(
            "The plug-in rule has no shocks, so every chance of poverty is 0 or 1, and says "
            'nothing about risk. Use method="posterior" for vulnerability.'
        )
    if growth and isinstance(panel.line, Medians) and panel.line.anchor is None:
        warn(
            "Growth that everyone shares raises a relative line too, so growth is taken as zero. "
            "To hold the line fixed, give it an anchor."
        )
        return replace(request, growth=0.0)
    if growth and not 1e-3 < abs(growth) / spread < 1:
        warn(
            f"growth={growth:g} is added to an outcome whose standard deviation is "
            f"{spread:.3g}, so it may be on another scale. Growth of 2% is 0.02 under log or "
            "asinh, and a sum of money where the outcome is money."
        )
    return request
