"""Poverty measures in R's shapes: named vectors, and long data frames where there is a `by`."""

from __future__ import annotations

from typing import Any

import pandas as pd

from gfe_formula.poverty.results.dynamics import Dynamics
from gfe_formula.poverty.results.matrix import TransitionMatrix, axis_names, blocks_of, spelt
from gfe_formula.poverty.results.vulnerability import Vulnerability
from gfe_formula.r._results import flat, result_object
from gfe_formula.r._serial import LIST, Vector
from gfe_formula.r._summaries import summary_object
from gfe_formula.r._values import classed, encode, named, texts, with_attributes

_RESULTS = ("retention", "sensitivity", "summary")
_RECORDS = ("time_poor", "foster", "decompose")
_SERIES = {
    "rates": "rate",
    "mean_welfare": "welfare",
    "persistent": "persistent",
    "periods_poor": "share",
    "fgt": "fgt",
}


def measure_object(dynamics: Dynamics, measure: str, options: dict[str, Any]) -> Any:
    value, is_split = getattr(dynamics, measure)(**options), options.get("by") is not None
    if measure in _RESULTS:
        return result_object(value)
    if isinstance(value, TransitionMatrix):
        return _matrix(value)
    if isinstance(value, Vulnerability):
        frame = with_attributes(encode(flat(value)), summary=summary_object(value.summary()))
        return classed(frame, "gfe_vulnerability", "data.frame")
    units = getattr(value, "attrs", {}).get("units")
    if measure == "chronic" and options["observed"] and units is None:
        units = dynamics.time_poor(observed=options["observed"]).attrs["units"]  # a float has none
    found = encode(_shaped(value, measure, is_split))
    return found if units is None else with_attributes(found, units=encode(units))


def _shaped(value: Any, measure: str, is_split: bool) -> Any:
    if measure in _RECORDS:
        return flat(value.T) if is_split else named(value)
    if measure in _SERIES and is_split:
        blocks = [column for _, column in value.items()]
        value = pd.concat(blocks, keys=list(value.columns), names=value.columns.names)
        value = value.reorder_levels([-1, *range(value.index.nlevels - 1)])
        value = value.rename(_SERIES[measure])
    return value if isinstance(value, float) else flat(value)


def _matrix(value: TransitionMatrix) -> Vector:
    """One matrix, or a list of them by category."""
    found = {}
    for key, block in blocks_of(value).items():
        sides = [texts(block.index), texts(block.columns)]
        names = Vector(LIST, sides, {"names": texts(axis_names(value))})
        index = value.shorrocks if key == "" else value.shorrocks[key]
        matrix = with_attributes(encode(block.to_numpy()), dimnames=names, shorrocks=encode(index))
        found[spelt(key)] = classed(matrix, "gfe_matrix", "matrix", "array")
    return found[""] if value.index.nlevels == 1 else encode(found)
