"""The arguments of `intervals`, checked before any draw, with the measures' own cautions."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.poverty.measures.definitions import status
from gfe_formula.poverty.measures.definitions.categories import Categories
from gfe_formula.poverty.measures.definitions.classes import Classes
from gfe_formula.poverty.measures.definitions.depth import read_alpha
from gfe_formula.poverty.measures.definitions.forecast import Forecast
from gfe_formula.poverty.measures.ingredients import Ingredients
from gfe_formula.poverty.measures.intervals import catalogue
from gfe_formula.poverty.measures.intervals.catalogue import Request
from gfe_formula.poverty.measures.vulnerability import read_forecast


def read_request(
    own: Ingredients, measures: Any, horizon: Any, min_periods: Any, options: Mapping[str, Any]
) -> Request:
    """`options` are the arguments that only some measures take; None stands for their default."""
    names, horizon = catalogue.read_measures(measures), status.read_horizon(horizon)
    given = {name: value for name, value in options.items() if value is not None}
    for name in given:
        if not set(names) & set(catalogue.ARGUMENTS[name]):
            raise GFEError(
                f"{name} bears on none of the measures asked for. Leave it out, or add one of "
                f"{examples(catalogue.ARGUMENTS[name])} to measures."
            )
    forecast = Forecast(1, 0.0)
    if set(names) & set(catalogue.FORECASTS):
        forecast = read_forecast(own, horizon or 1, given.get("growth", 0.0))
    request = Request(
        names=names,
        horizon=horizon,
        min_periods=min_periods,
        alpha=read_alpha(given["alpha"]) if "alpha" in given else None,
        classes=Classes.of(given.get("quantiles"), given.get("lines")),
        forecast=forecast,
        threshold=given.get("threshold", 0.5),
        positions=own.whole.calendar.positions,
    )
    _caution(own, request)
    return request


def _caution(own: Ingredients, request: Request) -> None:
    names, calendar = set(request.names), own.stretch.calendar
    if names & set(catalogue.BY_PAIR):
        start, end = calendar.positions[np.array(calendar.pairs(request.horizon))]
        own.mark_span(int(max(end - start)), "This transition")
    if "persistent" in names:
        own.mark_span(status.persistent_span(own.stretch), "Persistent poverty")
    if names & set(catalogue.ARGUMENTS["quantiles"]):
        own.mark_span(int(np.ptp(calendar.positions)), "This matrix")
    powers = {"gap": 1, "severity": 2, "fgt": request.power(1), "foster": request.power(0)}
    powers.update(jalan=request.power(2), duclos=request.power(2))
    for alpha in sorted({powers.get(name.partition("_")[0], 0) for name in names}):
        own.check_depth(alpha)


def read_categories(own: Ingredients, by: str, request: Request) -> Categories:
    """Over all periods."""
    by_period = {*catalogue.BY_PERIOD, *catalogue.BY_PAIR, *catalogue.FORECASTS, "persistent"}
    found, whole = own.categories(by), not by_period.issuperset(request.names)
    own.check_shrinkage(found)
    for note in found.during(own.window).cautions(own.stretch.histories, whole):
        warn(note)
    return found
