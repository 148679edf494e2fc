"""The words and charts that several poverty results share."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import pandas as pd

from gfe_formula.poverty.shares import STATES
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADS = {
    "poor_poor": "Poor to poor",
    "poor_nonpoor": "Poor to non-poor",
    "nonpoor_poor": "Non-poor to poor",
    "nonpoor_nonpoor": "Non-poor to non-poor",
    "mae_avg": "Mean MAE",
    "rmse_avg": "Mean RMSE",
    "tv_avg": "Mean TV",
    "tv_max": "Largest TV",
    "mae_paper": "MAE, plain mean",
    "rmse_paper": "RMSE, plain mean",
    "tv_paper": "TV, plain mean",
    "tv_max_paper": "Largest TV, any period",
    "rmse": "RMSE",
    "mae": "MAE",
    "tv": "TV",
    "n": "Rows",
    "brier": "Brier score",
    "plugin": "Plug-in",
    "nonpoor": "Non-poor",
    "se": "Std. error",
}


def readable(name: Any) -> Any:
    """Our own column and row names in words; never applied to a user's labels."""
    return HEADS.get(name, name.replace("_", " ").capitalize()) if isinstance(name, str) else name


def table(frame: pd.DataFrame, caption: str, **options: Any) -> Table:
    """A table of a frame whose columns have our names; `percent` lists them by those names."""
    percent = options.get("percent", ())
    if "gap" in frame and percent is True and frame["gap"].min() >= 1:  # steps, not a poverty gap
        percent, frame = frame.columns.drop("gap"), frame.astype({"gap": "Int64"})
    if not isinstance(percent, bool):
        options["percent"] = [readable(name) for name in percent]
    return Table.from_frame(frame.rename(columns=readable), caption=caption, **options)


def long_by_source(shares: pd.DataFrame) -> pd.DataFrame:
    """Shares with (source, state) columns, as rows by period and source, to fit a page."""
    sources = {readable(name): shares[name] for name in shares.columns.unique(0)}
    long = pd.concat(sources, names=[""]).swaplevel()
    return long.loc[[(period, source) for period in shares.index for source in sources]]


def transition_chart(
    series: Iterable[tuple[str, str, pd.DataFrame]], noun: str, bounds: pd.DataFrame | None = None
) -> Figure:
    """A panel per state from (colour, style, shares); `bounds` shade the last series."""
    listed = list(series)
    panels = {}
    for state in STATES:
        band = None if bounds is None else (bounds["lower", state], bounds["upper", state])
        panels[HEADS[state]] = [
            Line(shares[state], colour, style, band if k == len(listed) - 1 else None, "Bounds")
            for k, (colour, style, shares) in enumerate(listed)
        ]
    return line_chart(panels, f"End {listed[0][2].index.name}", f"Share of {noun}", percent=True)
