"""The measures that `intervals` knows by name."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from gfe_formula.errors import GFEError, one_of
from gfe_formula.poverty.histories.record import STATES
from gfe_formula.poverty.measures.definitions import classes, depth, forecast, status
from gfe_formula.poverty.measures.definitions.classes import Classes
from gfe_formula.poverty.measures.definitions.forecast import Forecast
from gfe_formula.poverty.measures.definitions.stretch import Stretch, Values

FLOWS = (*STATES, "entry", "exit")
DEFAULT = ("rate", *FLOWS, "ever_poor", "chronic", "always_poor")
BY_PERIOD = ("rate", "welfare", "gap", "severity", "fgt")
BY_PAIR = (*FLOWS, "persistence", "shorrocks")
FORECASTS = ("vulnerability", "vulnerability_rate")
_TIME_POOR = (
    "never_poor",
    "ever_poor",
    "sometimes_poor",
    "chronic",
    "always_poor",
    "share_of_time",
)


@dataclass(frozen=True)
class Request:
    """The names asked for, and the arguments of the measures behind them."""

    names: tuple[str, ...]
    horizon: int | None
    min_periods: int | None
    alpha: float | None
    classes: Classes
    forecast: Forecast
    threshold: float
    positions: np.ndarray  # of all the fit's periods, from which a forecast goes on

    def power(self, default: float) -> float:
        return default if self.alpha is None else self.alpha

    def measure(self, stretch: Stretch, whole: Stretch) -> Values:
        """`whole` has every period, as a forecast needs."""
        found: Values = {}
        for compute in dict.fromkeys(MEASURES[name] for name in self.names):
            found.update(compute(whole if compute is _vulnerability else stretch, self))
        return {name: found[name] for name in sorted(self.names)}


def _vulnerability(whole: Stretch, asked: Request) -> Values:
    assert whole.completed is not None
    chances = asked.forecast.chances(whole.completed, asked.positions)
    return forecast.vulnerability(whole, chances, asked.threshold)


def _parts(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{part}" for part in ("total", "chronic", "transient"))


_SPELLS = ("spells_complete", "spells_censored", "spells_per_unit")
_FAMILIES: dict[tuple[str, ...], Callable[[Stretch, Request], Values]] = {
    ("rate",): lambda s, _: status.rates(s),
    ("welfare",): lambda s, _: status.mean_welfare(s),
    FLOWS: lambda s, asked: status.transitions(s, asked.horizon),
    ("persistence", "shorrocks"): lambda s, asked: status.mobility(s, asked.horizon),
    _TIME_POOR: lambda s, asked: status.time_poor(s, asked.min_periods),
    ("periods_poor",): lambda s, _: status.periods_poor(s),
    ("persistent",): lambda s, _: status.persistent(s),
    _SPELLS: lambda s, _: status.spells(s),
    ("gap",): lambda s, _: {"gap": depth.fgt(s, 1)},
    ("severity",): lambda s, _: {"severity": depth.fgt(s, 2)},
    ("fgt",): lambda s, asked: {"fgt": depth.fgt(s, asked.power(1))},
    _parts("foster"): lambda s, asked: depth.foster(s, asked.power(0), asked.min_periods),
    _parts("jalan_ravallion"): lambda s, asked: depth.jalan_ravallion(s, asked.power(2)),
    _parts("duclos"): lambda s, asked: depth.duclos(s, asked.power(2)),
    ("matrix", "matrix_shorrocks"): lambda s, asked: classes.matrix(s, asked.classes),
    FORECASTS: _vulnerability,
}
MEASURES = {name: compute for names, compute in _FAMILIES.items() for name in names}
# The name of a method stands for all that the method gives.
_METHODS = {
    "rates": ("rate",),
    "mean_welfare": ("welfare",),
    "transitions": FLOWS,
    "mobility": ("entry", "exit", "persistence", "shorrocks"),
    "time_poor": ("never_poor", "sometimes_poor", "always_poor", "share_of_time"),
    "spells": _SPELLS,
    "matrix": ("matrix", "matrix_shorrocks"),
    "decompose": _parts("jalan_ravallion"),
    **{name: _parts(name) for name in ("foster", "jalan_ravallion", "duclos")},
}
# These may lie outside zero and one.
_LIMITS = {
    "welfare": (-np.inf, np.inf),
    "jalan_ravallion_transient": (-np.inf, np.inf),
    **dict.fromkeys(("shorrocks", "matrix_shorrocks", "spells_per_unit"), (0, np.inf)),
}
# The measures that each argument bears on.
ARGUMENTS = {
    "alpha": ("fgt", *_parts("foster"), *_parts("jalan_ravallion"), *_parts("duclos")),
    "quantiles": _METHODS["matrix"],
    "lines": _METHODS["matrix"],
    "growth": FORECASTS,
    "threshold": ("vulnerability_rate",),
}


def limits_of(name: str) -> tuple[float, float]:
    return _LIMITS.get(name, (0, 1))


def read_measures(measures: Any) -> tuple[str, ...]:
    if measures is None:
        return DEFAULT
    is_list = isinstance(measures, Iterable) and not isinstance(measures, str)
    asked = [
        one_of("measures", each, MEASURES | _METHODS)
        for each in (measures if is_list else [measures])
    ]
    if not asked:
        raise GFEError('measures is empty. Name one or more, such as "chronic" and "exit".')
    return tuple(dict.fromkeys(name for each in asked for name in _METHODS.get(each, (each,))))
