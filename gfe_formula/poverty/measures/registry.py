"""The measures by name. Methods, intervals and backtests all compute them through a `Request`.

A new measure is a function of `Histories` and one entry in `MEASURES`. It then has intervals and
subgroups, and the laws in tests/test_laws.py hold it to account.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from gfe_formula.errors import GFEError, examples, one_of
from gfe_formula.poverty.histories import ALL_PERIODS, Histories, Values
from gfe_formula.poverty.measures import classes, depth, forecast, status
from gfe_formula.poverty.measures.classes import Classes
from gfe_formula.poverty.measures.forecast import Forecast
from gfe_formula.poverty.shares import STATES

# What one figure looks at: a period, two, four in a row, all, the first and last, or a later one.
Span = Literal["period", "pair", "run", "history", "ends", "future"]


@dataclass(frozen=True)
class Measure:
    """Figures that are computed together. Each is a share unless it has other `limits`."""

    names: tuple[str, ...]
    compute: Callable[[Histories, Request], Values]
    span: Span
    arguments: tuple[str, ...] = ()
    power: float = 0  # of the poverty gap, unless it takes `alpha` and that is given
    not_additive: tuple[str, ...] = ()  # the names whose subgroups need not average to the total
    limits: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """The names asked for, and the arguments of the measures behind them."""

    names: tuple[str, ...]
    horizon: int | None = None
    min_periods: int | None = None
    alpha: float | None = None
    quantiles: int | None = None
    lines: Any = None
    growth: float | None = None
    threshold: float | None = None

    @classmethod
    def of(cls, measures: Any, **arguments: Any) -> Request:
        """Check the names and the arguments, of which None stands for the default."""
        names = _read_names(measures)
        given = {name: value for name, value in arguments.items() if value is not None}
        for argument in given:
            takers = [name for name, each in MEASURES.items() if argument in each.arguments]
            if not set(names) & set(takers):
                raise GFEError(
                    f"{argument} bears on none of the measures asked for. Leave it out, or add "
                    f"one of {examples(takers)} to measures."
                )
        for argument, read in (("horizon", status.read_horizon), ("alpha", depth.read_alpha)):
            if argument in given:
                given[argument] = read(given[argument])
        return cls(names, **given)

    @property
    def measures(self) -> list[Measure]:
        return list({MEASURES[name].names: MEASURES[name] for name in self.names}.values())

    @property
    def spans(self) -> set[Span]:
        return {each.span for each in self.measures}

    @property
    def classes(self) -> Classes:
        return Classes.of(self.quantiles, self.lines)

    @property
    def forecast(self) -> Forecast:
        return Forecast.of(self.horizon or 1, 0.0 if self.growth is None else self.growth)

    def power(self, name: str) -> float:
        measure = MEASURES[name]
        if self.alpha is None or "alpha" not in measure.arguments:
            return measure.power
        return self.alpha

    def compute(self, histories: Histories, window: slice = ALL_PERIODS) -> Values:
        """Over a `window` of the histories; a forecast goes on from their end all the same."""
        found, part = Values(), histories.during(window)
        for each in self.measures:
            if not found.keys() >= set(each.names):  # two may share one computation
                found.update(each.compute(histories if each.span == "future" else part, self))
        return {name: found[name] for name in self.names}


def periods_behind(span: Span, histories: Histories, horizon: int | None) -> list[np.ndarray]:
    """The periods that each row of a measure looks at; one entry stands for all its rows."""
    every = np.arange(len(histories.calendar))
    if span == "period":
        return list(every[:, None])
    if span == "pair":
        return list(np.transpose(histories.calendar.pairs(horizon)))
    if span == "run":
        return [every[t - 3 : t + 1] for t in status.persistent_ends(histories)]
    return [{"history": every, "ends": every[[0, -1]], "future": every[-1:]}[span]]


def counted(span: Span, histories: Histories, periods: np.ndarray) -> tuple[np.ndarray, int]:
    """Which units are behind such a row, and the period in which their category is read."""
    weights = histories.unit_weights if span == "history" else histories.weights_over(periods)
    return weights > 0, int(periods[0 if span in ("history", "ends") else -1])


def _fgt(name: str, power: float, *arguments: str) -> Measure:
    def compute(histories: Histories, asked: Request) -> Values:
        return {name: depth.fgt(histories, asked.power(name))}

    return Measure((name,), compute, "period", arguments, power)


def _vulnerability(histories: Histories, asked: Request) -> Values:
    assert histories.simulator is not None
    threshold = 0.5 if asked.threshold is None else asked.threshold
    return forecast.vulnerability(histories, asked.forecast.chances(histories.simulator), threshold)


def _parts(name: str) -> tuple[str, ...]:
    return tuple(f"{name}_{part}" for part in ("total", "chronic", "transient"))


FLOWS = (*STATES, "entry", "exit")
_MOBILITY = ("entry", "exit", "persistence", "shorrocks")
_SPELLS = ("spells_complete", "spells_censored", "spells_per_unit")
_TIME_POOR = ("never_poor", "sometimes_poor", "always_poor", "share_of_time")
_MATRIX = ("matrix", "matrix_shorrocks")
_ANY, _POSITIVE = (-np.inf, np.inf), (0, np.inf)
_LISTED = (
    Measure(("rate",), lambda h, _: status.rates(h), "period"),
    Measure(("welfare",), lambda h, _: status.mean_welfare(h), "period", limits={"welfare": _ANY}),
    _fgt("gap", 1),
    _fgt("severity", 2),
    _fgt("fgt", 1, "alpha"),
    Measure(
        (*STATES, *_MOBILITY),
        lambda h, asked: status.transitions(h, *h.calendar.pairs(asked.horizon)),
        span="pair",
        arguments=("horizon",),
        not_additive=_MOBILITY,
        limits={"shorrocks": _POSITIVE},
    ),
    Measure(("persistent",), lambda h, _: status.persistent(h), "run"),
    Measure(("periods_poor",), lambda h, _: status.periods_poor(h), "history"),
    Measure((*_TIME_POOR, "ever_poor"), lambda h, _: status.time_poor(h), "history"),
    Measure(
        ("chronic",),
        lambda h, asked: status.chronic(h, asked.min_periods),
        span="history",
        arguments=("min_periods",),
    ),
    Measure(
        _SPELLS,
        lambda h, _: status.spells(h),
        span="history",
        not_additive=_SPELLS[:2],
        limits={"spells_per_unit": _POSITIVE},
    ),
    Measure(
        _parts("foster"),
        lambda h, asked: depth.foster(h, asked.power("foster_total"), asked.min_periods),
        span="history",
        arguments=("alpha", "min_periods"),
    ),
    Measure(
        _parts("jalan_ravallion"),
        lambda h, asked: depth.jalan_ravallion(h, asked.power("jalan_ravallion_total")),
        span="history",
        arguments=("alpha",),
        power=2,
        limits={"jalan_ravallion_transient": _ANY},
    ),
    Measure(
        _parts("duclos"),
        lambda h, asked: depth.duclos(h, asked.power("duclos_total")),
        span="history",
        arguments=("alpha",),
        power=2,
        not_additive=("duclos_total", "duclos_chronic"),
    ),
    Measure(
        _MATRIX,
        lambda h, asked: classes.matrix(h, asked.classes),
        span="ends",
        arguments=("quantiles", "lines"),
        not_additive=_MATRIX,
        limits={"matrix_shorrocks": _POSITIVE},
    ),
    Measure(("vulnerability",), _vulnerability, "future", ("horizon", "growth")),
    Measure(("vulnerability_rate",), _vulnerability, "future", ("horizon", "growth", "threshold")),
)
MEASURES = {name: each for each in _LISTED for name in each.names}
DEFAULT = ("rate", *FLOWS, "ever_poor", "chronic", "always_poor")
# The name of a method stands for all that the method gives.
_METHODS = {
    "rates": ("rate",),
    "mean_welfare": ("welfare",),
    "transitions": FLOWS,
    "mobility": _MOBILITY,
    "time_poor": _TIME_POOR,
    "spells": _SPELLS,
    "matrix": _MATRIX,
    "decompose": _parts("jalan_ravallion"),
    **{name: _parts(name) for name in ("foster", "jalan_ravallion", "duclos")},
}


def _read_names(measures: Any) -> tuple[str, ...]:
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
