"""The headline figures under other assumptions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError
from gfe_formula.fitting.display import simulated_note
from gfe_formula.fitting.estimate import find_groups
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.fitting.snapshots import Result
from gfe_formula.poverty.completed.building import build, followed, read_error
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.rules import is_amount
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.poverty.wording import readable, table
from gfe_formula.predictors.shocks import passing_deviation
from gfe_formula.reporting.dot_chart import dot_chart
from gfe_formula.reporting.summary import Summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = ("rate", "ever_poor", "chronic", "always_poor", "entry", "exit")
_MOVING = (
    "As estimated, covariates that change between waves go on moving welfare outside the survey. "
    "The other fill rules hold them still there."
)


@dataclass(frozen=True, eq=False, repr=False)
class Sensitivity(Result):
    """The result of `Dynamics.sensitivity`.

    Attributes
    ----------
    table : DataFrame
        A row for each assumption, after the figures as estimated. Its columns are `rate`, `entry`
        and `exit` in the last period, and `ever_poor`, `chronic` and `always_poor`.

    Examples
    --------
    See `Dynamics.sensitivity`.
    """

    table: pd.DataFrame
    _summary: Summary

    def summary(self) -> Summary:
        """The table, and what each assumption is."""
        return self._summary

    def plot(self) -> Figure:
        """The shares ever and chronically poor, and exit, under each assumption."""
        shown = self.table.filter(["ever_poor", "chronic", "exit"])
        panels = {
            readable(k): v.to_frame().assign(lower=np.nan, upper=np.nan) for k, v in shown.items()
        }
        return dot_chart(panels, "", "Share", from_zero=False)

    def __repr__(self) -> str:
        return f"<Sensitivity to {len(self.table) - 1} other assumptions. See summary().>"


Variant = tuple[str, Histories | None, str]  # a name, its histories if it applies, and a note


def sensitivity_of(panel: CompletedPanel, error: Any, dropout: Any) -> Sensitivity:
    if not (isinstance(dropout, Real) and np.isfinite(float(dropout))):
        raise GFEError(f"dropout is in standard deviations, such as 0.25, but got {dropout!r}.")
    check_formula(panel.sample)
    error = read_error(error)
    variants = [
        *_other_fill_rules(panel),
        *_other_models(panel),
        _worse_dropout(panel, float(dropout)),
        _other_error(panel, error),
    ]
    request = Request.of(_NAMES if len(panel.calendar) > 1 else _NAMES[:4])
    found = {"As estimated": panel.completed} | {k: v for k, v, _ in variants if v is not None}
    rows = {
        name: {k: v.iloc[-1, 0] for k, v in request.compute(histories, panel.window).items()}
        for name, histories in found.items()
    }
    figures = pd.DataFrame.from_dict(rows, orient="index").rename_axis("assumption")
    last = panel.calendar.labels[-1]
    heads = {"rate": f"poor in {last}", "entry": f"entry in {last}", "exit": f"exit in {last}"}
    shown = table(
        figures.rename(columns=heads).rename_axis(None), "Under other assumptions", percent=True
    )
    notes = (*simulated_note(panel.sample), *(note for _, _, note in variants if note))
    return Sensitivity(figures, Summary("Sensitivity", (), (shown,), notes))


def _variant(panel: CompletedPanel, estimate: Any = None, **changes: Any) -> Histories:
    """The same seed, so that a difference is not simulation noise."""
    given = replace(panel.assumptions, draws=panel.simulator.n_draws, **changes)
    return build(
        estimate or panel.estimate,
        given,
        design=panel.design,
        weights=panel.weights,
        filler=Filler(panel.sample, given.fill, panel.filler.population),
        predictor=None if estimate else panel.untied.predictor,
    ).completed


def _other_fill_rules(panel: CompletedPanel) -> Iterator[Variant]:
    own, moving = dict(panel.assumptions.fill or {}), panel.filler.moving_names
    amounts = [name for name in moving if panel.sample.data[name].nunique() > 2]
    rules = {
        "Covariates carried": dict.fromkeys([*moving, *own], "carry"),
        "Covariates at their first value": own | dict.fromkeys(moving, "first"),
        "Covariates interpolated": own
        | {k: "interpolate" for k in amounts if is_amount(panel.sample, k)},
    }
    if not (moving or own):
        yield "", None, "No covariate moves between waves, so the fill rules play no part."
    elif panel.simulator.movement is not None:
        yield "", None, _MOVING
    for name, fill in rules.items():
        if any(rule is not own.get(k) for k, rule in fill.items()):
            try:
                found = _variant(panel, fill=fill)
            except GFEError as why:
                yield name, None, f"{name}: not computed. {why}"
                continue
            if (found.known == panel.completed.known).mean() > 0.9:  # a code cannot be interpolated
                yield name, found, ""
            elif fill is rules["Covariates carried"]:
                yield name, found, "With carried covariates, other units are in the population."


def _other_models(panel: CompletedPanel) -> Iterator[Variant]:
    estimate = panel.estimate
    if estimate.solution.n_groups > 1:
        yield "One group", _variant(panel, find_groups(estimate.sample, 1, estimate.options)[0]), ""
    if panel.targets is None:
        yield "", None, "The panel is not tied to any rates, so it has no benchmark to leave out."
    else:
        yield "No benchmark", _variant(panel, benchmark=None), ""


def _worse_dropout(panel: CompletedPanel, size: float) -> Variant:
    """The shift comes after the tie, which would otherwise undo it."""
    rotation, simulator = followed(panel.estimate, panel.design, panel.survey)[0], panel.simulator
    periods = panel.survey.calendar.labels.get_indexer(panel.sample.calendar.labels)
    missed = (rotation.due * ~rotation.seen)[: len(simulator.offsets)]
    since = np.zeros(missed.shape)  # how surely each unit has dropped out, until it is seen again
    for t in range(1, missed.shape[1]):
        since[:, t] = np.maximum(since[:, t - 1], missed[:, t]) * ~rotation.seen[: len(since), t]
    if not since.any():
        return "", None, "No unit dropped out, apart from planned rotation."
    offsets = simulator.offsets - size * simulator.predictor.spread * since[:, periods]
    note = (
        f"With worse drop-out, those who left unplanned are {size:g} standard deviations poorer "
        "afterwards than their interviews suggest, and the weights do not know it."
    )
    return (
        "Worse drop-out",
        Histories.simulated(replace(simulator, offsets=offsets), panel.inverse),
        note,
    )


def _other_error(panel: CompletedPanel, error: float | None) -> Variant:
    if error is None and panel.assumptions.measurement_error:
        return "No measurement error", _variant(panel, measurement_error=None), ""
    size = error or float(f"{passing_deviation(panel.sample.panel) / np.sqrt(3):.2g}")
    try:
        found = _variant(panel, measurement_error=size)
    except GFEError:
        if error:
            raise
        return "", None, "This model of welfare cannot tell measurement error from shocks."
    note = f"The measurement error has a standard deviation of {size:g} on the outcome's scale."
    return "Measurement error", found, note
