"""Everything that a report has computed, for its chapters to put into words."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from gfe_formula.analysis.evidence import Intervals
from gfe_formula.analysis.labels import Labels
from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.filling.weights import counted_noun
from gfe_formula.poverty.results.dynamics import Dynamics, panel_of
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.results.sensitivity import Sensitivity


@dataclass(frozen=True, kw_only=True)
class Study:
    """Text in place of a result says why there is none."""

    dynamics: Mapping[str, Dynamics]
    checks: Mapping[str, Validation | str]
    holdout: int
    intervals: Intervals
    rates: pd.DataFrame  # of all rows, the restricted sample and the completed panel
    backtest: Backtest | str
    retention: Retention | str
    sensitivity: Sensitivity | str
    labels: Labels

    @property
    def main(self) -> Dynamics:
        return self.dynamics["posterior"]

    @property
    def own(self) -> CompletedPanel:
        return panel_of(self.main)

    @property
    def units(self) -> str:
        """What a count is of. Those are households even where the shares are of persons."""
        return counted_noun(self.own.sample, None)

    @property
    def n_removed(self) -> int:
        """The units that restrictions took out, in the report or before it."""
        return sum(n["units"] for n in self.own.sample.data.attrs.get("removed", {}).values())

    @property
    def n_surveyed(self) -> int:
        """All the survey's units, whether or not the analysis could use them."""
        unit = self.own.sample.clock.unit
        return len(pd.unique(unit[unit >= 0])) + self.n_removed

    @property
    def source(self) -> str:
        """What the observed figures are of."""
        return "the restricted sample" if self.n_removed else "the survey"

    @property
    def is_official(self) -> bool:
        """Whether the poverty rates were given, and so have no sampling error of their own."""
        return self.own.targets is not None and self.own.targets.is_official(0)
