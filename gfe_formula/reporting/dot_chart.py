"""Shares by category, as dots with their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.reporting.plots import COLOURS, axis_text, literal, percent_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _points_text(change: float, position: int) -> str:
    return percent_text(change, position).removesuffix("%")


def dot_chart(
    panels: Mapping[str, pd.DataFrame],
    ylabel: str,
    xlabel: str,
    from_zero: bool = True,
    are_changes: bool = False,
) -> Figure:
    """Each frame holds an estimate, a lower and an upper end.

    A line marks its first row, or zero if they `are_changes`, which are in percentage points.
    """
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    labels = [axis_text(name, 32) for name in next(iter(panels.values())).index]
    height = 0.24 + 0.16 * max(label.count("\n") for label in labels)
    size, rows = (6.5, 1.3 + height * len(labels)), range(len(labels))
    from_zero &= not are_changes
    figure, axes = plt.subplots(1, len(panels), figsize=size, sharey=True, squeeze=False)
    figure.set_layout_engine("constrained", w_pad=0.08)
    for ax, (title, frame) in zip(axes.flat, panels.items(), strict=True):
        estimate, lower, upper = frame.to_numpy(float).T
        ax.axvline(0 if are_changes else estimate[0], color="0.7", lw=0.8)
        ax.hlines(rows, lower, upper, color=COLOURS[0])
        ax.plot(estimate, rows, "o", color=COLOURS[0], ms=4)
        ax.set_title(literal(title), fontsize=10, fontweight="bold")
        low, high = ax.get_xlim()
        ax.set(
            xlabel=literal(xlabel),
            xlim=(0, 1.05 * high) if from_zero else (low - 0.01, high + 0.01),
            ylim=(len(rows) - 0.5, -0.5),
        )
        ax.xaxis.set_major_locator(MaxNLocator(10 // max(len(panels), 2), steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(_points_text if are_changes else percent_text)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="0.94")
        ax.set_axisbelow(True)
    axes[0, 0].set_yticks(rows, labels)
    axes[0, 0].set_ylabel(axis_text(ylabel, int(10 * size[1])))
    return figure
