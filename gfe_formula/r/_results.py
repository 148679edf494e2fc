"""The workflow's results as R lists of ordinary data frames."""

from __future__ import annotations

from typing import Any, cast

import pandas as pd

from gfe_formula.analysis.report import Report
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.comparison import Comparison, Contender
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lookup import is_table, read_table
from gfe_formula.poverty.filling.money import INVERSES
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.results.sensitivity import Sensitivity
from gfe_formula.poverty.synthetic.panel import SyntheticPanel
from gfe_formula.poverty.tying.benchmark import Benchmark, read_rates
from gfe_formula.r._fits import FORMAT, fit_object
from gfe_formula.r._serial import Vector
from gfe_formula.r._summaries import summary_object
from gfe_formula.r._terms import account_of, covariates_from_r
from gfe_formula.r._values import classed, encode, listed, named
from gfe_formula.reporting.summary import Summary
from gfe_formula.selection.choice import Selection
from gfe_formula.selection.group_check import GroupCheck


def flat(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """The table with its named index as columns; an unnamed one only counts rows."""
    frame = pd.DataFrame(table)
    levels = [name for name in frame.index.names if name and name not in frame.columns]
    frame = frame.reset_index(levels).reset_index(drop=True)
    frame.attrs = table.attrs
    return frame


def long(table: pd.DataFrame, name: str, level: int = 0) -> pd.DataFrame:
    """Two-level columns as rows, with one level's labels in a column of their own."""
    parts = {key: table.xs(key, axis=1, level=level) for key in table.columns.unique(level)}
    return flat(pd.concat(parts, names=[name]).swaplevel())


def result_object(result: Any, with_data: bool = True, formula: str | None = None) -> Vector:
    """What the R package returns for `result`; anything else is encoded as plain data."""
    parts: dict[str, Any]
    match result:
        case Fit():
            return fit_object(result, with_data)
        case Summary():
            return summary_object(result)
        case pd.DataFrame() | pd.Series():
            if result.index.names == [None] and result.index.dtype.kind not in "iu":
                result = result.rename_axis("name")
            if isinstance(result, pd.Series):
                return encode(flat(result.rename(result.name or "value")))
            return encode(long(result, "source") if result.columns.nlevels == 2 else flat(result))
        case Selection():
            kind, formula = "selection", None
            parts = {"table": flat(result.table), "passes": flat(result.passes)}
            parts.update(first_pass=flat(result.first_pass))
            parts.update(_fields(result, "best", "criterion", "n_test", "n_unsupported"))
            parts.update(fit=fit_object(result.fit, with_data))
        case Validation():
            kind, parts = "validation", {"metrics": named(result.metrics)}
            parts.update(rates=flat(result.rates), transitions=long(result.transitions, "source"))
            parts.update(by_period=flat(result.by_period), calibration=flat(result.calibration))
            parts.update(_fields(result, "predictions", "method", "in_sample"))
        case Backtest():
            kind, parts = "backtest", {"table": flat(result.table)}
            parts.update(periods_poor=flat(result.periods_poor), n_units=result.n_units)
        case SyntheticPanel():
            kind, parts = "synthetic", {"transitions": flat(result.transitions)}
            parts.update(bounds=long(result.bounds, "bound"), rho=flat(result.rho))
            for name, each in _fields(result, "actual", "n_pairs").items():
                parts[name] = None if each is None else flat(each)
        case GroupCheck():
            kind, parts = "group_check", {"verdict": result.verdict, "table": flat(result.table)}
            parts.update(by_period=flat(result.by_period))
        case Comparison():
            kind, parts = "comparison", {"table": flat(result.table)}
            parts.update(by_period=long(result.by_period, "method", level=1))
        case Dynamics():
            kind, parts = "dynamics", {"method": result.method, "rules": flat(result.rules)}
            shocks = result.persistence
            parts.update(persistence=None if shocks is None else named(shocks))
            fit = Fit(cast(Estimate, panel_of(result).estimate))
            parts.update(fit=fit_object(fit, True) if with_data else None)
            parts.update(arguments=dynamics_arguments(result) if with_data else None)
            own = panel_of(result)
            ends = [str(period) for period in own.calendar.labels[[0, -1]]]
            parts.update(window=None if own.window == slice(None) else ends, unit_name=own.noun)
        case Retention():
            kind, parts = "retention", {"table": flat(result.table)}
            parts.update(differences=flat(result.differences), is_spoilt=result.is_spoilt)
        case Sensitivity():
            kind, parts = "sensitivity", {"table": flat(result.table)}
        case Report():
            kind, formula = "report", account_of(estimate_of(result.fit).sample.data)["formula"]
            parts = {"path": str(result.path), "fit": fit_object(result.fit, with_data)}
            parts.update(selection=result_object(result.selection, with_data))
            parts.update(intervals=flat(result.intervals), backtest=result_object(result.backtest))
            parts.update(subgroups={name: flat(each) for name, each in result.subgroups.items()})
            parts.update(changes=flat(result.changes), retention=result_object(result.retention))
            parts.update(sensitivity=result_object(result.sensitivity))
            for name, each in _fields(result, "validation", "dynamics").items():
                parts[name] = {method: result_object(v, with_data) for method, v in each.items()}
        case _:
            return encode(result)
    value = {"format": FORMAT, **parts, "summary": summary_object(result.summary(), formula)}
    return classed(encode(value), f"gfe_{kind}", "gfe_result")


def _fields(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def dynamics_arguments(dynamics: Dynamics) -> dict[str, Any]:
    """Arguments of `poverty_dynamics` that give these dynamics again, with no function in them.

    `other_line` is for `with_line`, where the panel stays tied at `line`.
    """
    own = panel_of(dynamics)
    sample, simulator = own.sample, own.simulator
    # None is the default rule, which "carry" is not. It also keeps R's columns as they are here.
    fill = {name: None for term in covariates_from_r(sample) for name in listed(term["columns"])}
    for name, given in (own.assumptions.fill or {}).items():
        fill[name] = None if given is None else _plain_rule(own.filler, name)
    scales = [name for name, inverse in INVERSES.items() if inverse is own.inverse]
    if own.inverse is not None and not scales:
        raise GFEError(
            'R cannot store a Python function as scale=. Use "asinh", "log", "log1p" or "level".'
        )

    def plain(line: Any) -> Any:
        if not is_table(line):
            return line
        return flat(read_table(line, sample.data, sample.specification.time, "line").rename("line"))

    return {
        "line": plain(own.assumptions.line),
        "weights": own.assumptions.weights,
        "fill": fill or None,
        "method": dynamics.method,
        "series": own.assumptions.series,
        "food_line": plain(own.assumptions.food_line),
        "scale": scales[0] if scales else None,
        "draws": simulator.n_draws,
        "seed": simulator.seed[0],
        "population": own.assumptions.population,
        "design": own.assumptions.design,
        "benchmark": _plain_benchmark(own.assumptions.benchmark, sample),
        "measurement_error": own.assumptions.measurement_error,
        "other_line": plain(own.assumptions.other_line),
    }


def _plain_rule(filler: Filler, name: str) -> Any:
    rule, specification = filler.rules[name], filler.sample.specification
    if rule.kind == "function":
        columns = [specification.id, specification.time, name]
        return pd.concat(filler.frame(units)[columns] for units in filler.chunks())
    if rule.kind == "table":
        return flat(rule.detail.rename(name))
    return ["trend", rule.detail] if rule.kind == "trend" else rule.kind


def _plain_benchmark(benchmark: Any, sample: Sample) -> Any:
    """As R's `gfe_benchmark` gives it, with long tables."""
    if not isinstance(benchmark, Benchmark):
        return benchmark
    by = list(benchmark.by or ())
    parts: dict[str, Any] = {"rates": None, "by": by or None, "food_rates": None}
    for role in ("rates", "food_rates"):
        if (table := getattr(benchmark, role)) is not None:
            parts[role] = flat(read_rates(table, sample, by, role).rename(role))
    return classed(encode(parts), "gfe_benchmark")


def contender(
    transitions: pd.DataFrame,
    actual: pd.DataFrame | None,
    in_sample: bool | None,
    sizes: pd.DataFrame | None,
) -> Contender:
    """From the data frames of R's validation or, without `in_sample`, of its synthetic panel."""
    period, counts = transitions.columns[0], None
    shares = transitions.set_index(period)
    if sizes is not None:  # format 1 holds only a validation's scored rows, which come close
        counts = sizes.set_index(period)["n_pairs" if "n_pairs" in sizes else "n"]
    if in_sample is None:
        return Contender(None if actual is None else actual.set_index(period), shares, counts)
    if shares.empty:
        raise GFEError("A validation has no transitions to compare. Hold out more waves.")
    is_actual = shares["source"] == "actual"
    return Contender(shares[is_actual], shares[~is_actual], counts, in_sample)
