"""Shares by category, as dots with their intervals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.reporting.plots import COLOURS, literal, percent_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def dot_chart(
    panels: Mapping[str, pd.DataFrame], ylabel: str, xlabel: str, from_zero: bool = True
) -> Figure:
    """Each frame holds an estimate, a lower and an upper end; its first row is the reference."""
    import matplotlib.pyplot as plt
    from matplotlib.ticker import MaxNLocator

    labels = [literal(name) for name in next(iter(panels.values())).index]
    size, rows = (6.5, 1.3 + 0.24 * len(labels)), range(len(labels))
    figure, axes = plt.subplots(1, len(panels), figsize=size, sharey=True, squeeze=False)
    figure.set_layout_engine("constrained", w_pad=0.08)
    for ax, (title, frame) in zip(axes.flat, panels.items(), strict=True):
        estimate, lower, upper = frame.to_numpy(float).T
        ax.axvline(estimate[0], color="0.7", lw=0.8)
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
        ax.xaxis.set_major_formatter(percent_text)
        ax.spines[["top", "right"]].set_visible(False)
        ax.grid(axis="y", color="0.94")
        ax.set_axisbelow(True)
    axes[0, 0].set_yticks(rows, labels)
    axes[0, 0].set_ylabel(literal(ylabel))
    return figure
