"""How far to trust the findings, in sentences built from the checks."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from gfe_formula.poverty.checks.backtesting import Backtest
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.measures.forecast import Forecast
from gfe_formula.poverty.results.display import extrapolation
from gfe_formula.poverty.results.vulnerability import assumption
from gfe_formula.reporting.page import Chapter


def _about_sample(rates: pd.DataFrame, own: CompletedPanel) -> Iterator[str]:
    sample = own.sample
    apart = (rates["restricted sample"] - rates["all rows"]).abs()
    if apart.max() > 0.0005:
        row = rates.loc[apart.idxmax()]
        yield (
            "The analysis uses a restricted sample. Its poverty rate is furthest from that of all "
            f"rows in {row.name}: {row['restricted sample']:.1%} against {row['all rows']:.1%}."
        )
    yield (
        f"The model rests on {sample.panel.n_rows:,} rows of {sample.panel.n_units:,} units. Of "
        f"all their periods, {1 - own.simulator.share_modelled:.0%} were surveyed, and the rest "
        f"are predicted. {' '.join(extrapolation(own))}"
    ).strip()


def _about_holdout(check: Validation) -> str:
    rows = check.predictions
    poor = np.average(rows["actual"] < rows["line"], weights=rows["weight"])
    predicted = np.average(rows["probability"], weights=rows["weight"])
    commoner = "poor" if poor > 0.5 else "non-poor"
    opening = (
        "No waves were held out, so this is no real test. Predicting each wave from earlier ones"
        if check.in_sample
        else "With each unit's last surveyed rows hidden from it"
    )
    return (
        f"{opening}, the model expected {predicted:.1%} of {len(rows):,} rows to be poor, and "
        f"{poor:.1%} were. It got the status of {check.metrics['accuracy']:.1%} right, where "
        f"calling everyone {commoner} would get {max(poor, 1 - poor):.1%}."
    )


def _about_backtest(found: Backtest | str) -> str:
    if isinstance(found, str):
        return f"No backtest could check the long-run figures. {found}"
    words = {
        "ever_poor": "ever poor",
        "always_poor": "always poor",
        "persistent": "persistently poor",
    }
    shares = [
        f"{row['posterior']:.1%} {words[name]} against a true {row['truth']:.1%}"
        for name, row in found.table.iterrows()
        if name in words
    ]
    return (
        f"A backtest took the {found.n_units:,} units that were surveyed in the same "
        f"{len(found.periods_poor) - 1} periods, and hid all but a few of each. The model then "
        f"found {', '.join(shares[:-1])}, and {shares[-1]}."
    )


def trust_chapter(
    own: CompletedPanel,
    rates: pd.DataFrame,
    check: Validation,
    backtest: Backtest | str,
    draws: int,
) -> Chapter:
    intervals = (
        f"The intervals come from {draws} bootstrap draws, each of which fits the model again. "
        "They cover sampling error, but not an error in the model or in how columns were filled."
    )
    points = [
        _about_holdout(check),
        _about_backtest(backtest),
        *_about_sample(rates, own),
        assumption(own, Forecast(1, 0.0)),
        intervals if draws else "No confidence intervals were computed for the poverty figures.",
    ]
    return Chapter("How far to trust them", {}, points=tuple(points), is_section=True)


def warnings_chapter(messages: Sequence[str]) -> Chapter:
    return Chapter("Warnings", {}, points=tuple(messages), is_section=True)
