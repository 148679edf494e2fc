"""The predictors, by the names that `method=` takes."""

from __future__ import annotations

from gfe_formula.errors import one_of
from gfe_formula.predictors.plugin import PlugIn
from gfe_formula.predictors.posterior import Posterior
from gfe_formula.predictors.predictor import Predictor

# Each also gets a column in a backtest and in the report's tables.
PREDICTORS: dict[str, type[Predictor]] = {each.name: each for each in (PlugIn, Posterior)}


def read_method(name: str | type[Predictor]) -> type[Predictor]:
    return name if isinstance(name, type) else PREDICTORS[one_of("method", name, PREDICTORS)]
