"""The predictors, by the names that `method=` takes."""

from __future__ import annotations

from gfe_formula.data.panel import Panel
from gfe_formula.errors import GFEError, one_of
from gfe_formula.predictors.plugin import PlugIn
from gfe_formula.predictors.posterior import Posterior
from gfe_formula.predictors.predictor import Predictor

# Each also gets a column in a backtest and in the report's tables.
PREDICTORS: dict[str, type[Predictor]] = {each.name: each for each in (PlugIn, Posterior)}


def suits(method: type[Predictor], panel: Panel) -> bool:
    return method.takes_group_slopes or not panel.slopes


def read_method(name: str | type[Predictor], panel: Panel) -> type[Predictor]:
    """Check a `method=` argument. A stored result may pin the model that it was made with."""
    method = name if isinstance(name, type) else PREDICTORS[one_of("method", name, PREDICTORS)]
    if not suits(method, panel):
        raise GFEError(
            f'method="{method.name}" needs slopes that all groups share, but this fit has '
            'group_slopes. Use method="plugin", or fit again without them.'
        )
    return method
