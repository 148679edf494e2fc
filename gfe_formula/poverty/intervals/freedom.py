"""Each figure's degrees of freedom, and the figures that are too thin to have an interval."""

from __future__ import annotations

from typing import Any

import numpy as np

from gfe_formula.data.sampling import Sampling
from gfe_formula.errors import examples, warn
from gfe_formula.poverty.completed.cautions import thin_periods
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request, Span, counted, periods_behind

_LEAST_UNITS = 10


def degrees_of_freedom(
    own: CompletedPanel,
    histories: Histories,
    request: Request,
    sampling: Sampling,
) -> dict[Span, np.ndarray]:
    """For each span, rows by categories: the clusters that hold a figure, less their strata."""
    cluster = histories.survey.by_unit(sampling.cluster)
    is_observed = histories.simulator is None
    window = own.window_of(is_observed)
    # Every draw that has a thin period has the same few rows in it, so the draws would agree.
    thin = (
        np.zeros(len(histories.calendar), bool)
        if is_observed
        else thin_periods(own.sample, _LEAST_UNITS)
    )
    too_few: dict[str, dict[Any, None]] = {}

    def by_category(span: Span, part: Histories, periods: np.ndarray) -> list[float]:
        (units, period), row = counted(span, part, periods), []
        for each in part.split:
            codes = np.broadcast_to(each.at(np.array([period]))[:, 0], units.shape)
            for code, label in enumerate(each.labels):
                held = cluster[units & (codes == code)]
                is_few = len(held) < _LEAST_UNITS or not np.ptp(held)
                row.append(np.nan if is_few else sampling.df(held))
                if is_few and len(held):
                    too_few.setdefault(each.name, {})[label] = None
        return row

    found, involves_thin = {}, False
    for span in sorted(request.spans):
        periods_in = slice(None) if span == "future" else window
        part, rows = histories.during(periods_in), []
        for periods in periods_behind(span, part, request.horizon):
            is_thin = thin[periods_in][periods].any()
            involves_thin |= is_thin
            rows.append(np.where(is_thin, np.nan, by_category(span, part, periods)))
        found[span] = np.array(rows)
    if involves_thin:
        warn(
            "No interval can be given for a measure that involves "
            f"{examples(histories.calendar.labels[thin])}, where the fit has hardly any rows. "
            "Drop such periods from the data, and fit again."
        )
    for name, labels in sorted(too_few.items()):
        why = f"with fewer than {_LEAST_UNITS} units or only one cluster"
        if name:
            warn(
                f"By {name!r}, no interval can be given for {examples(labels)}, {why}. Merge them."
            )
        else:
            warn(f"No interval can be given for a figure {why}. Use fewer periods.")
    return found
