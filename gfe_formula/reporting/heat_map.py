"""Tables of shares as shaded cells, each with its number."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.reporting.plots import literal, percent_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def heat_map(panels: Mapping[str, pd.DataFrame], ylabel: str, xlabel: str, meaning: str) -> Figure:
    """A chart for each frame, on one scale from zero to one."""
    import matplotlib.pyplot as plt

    size = len(next(iter(panels.values())))
    columns = min(len(panels), 2 if len(panels) < 5 else 3)
    rows, side = -(-len(panels) // columns), max(4.2 if columns == 1 else 3.2, 0.4 * size)
    figure, axes = plt.subplots(
        rows,
        columns,
        figsize=(side * columns + 1.6, side * rows),
        layout="constrained",
        squeeze=False,
    )
    for ax in axes.flat[len(panels) :]:
        ax.set_visible(False)
    for ax, (title, frame) in zip(axes.flat, panels.items(), strict=False):
        image = ax.imshow(frame.to_numpy(float), cmap="Blues", vmin=0, vmax=1)
        for (i, j), share in np.ndenumerate(frame.to_numpy(float)):
            text, colour = "" if np.isnan(share) else f"{share:.0%}", "w" if share > 0.6 else "k"
            ax.text(j, i, text, ha="center", va="center", color=colour, fontsize=9)
        names = [literal(name) for name in frame.columns]
        slanted = {"rotation": 30, "ha": "right"} if max(map(len, names)) > 4 else {}
        ax.set_xticks(range(size), names, **slanted)
        ax.set_yticks(range(size), names)
        ax.set(xlabel=literal(xlabel), ylabel=literal(ylabel))
        ax.set_title(literal(title), fontsize=10, fontweight="bold")
        ax.tick_params(length=0)
        ax.spines[:].set_visible(False)
    bar = figure.colorbar(image, ax=axes, shrink=0.8 / rows, label=literal(meaning))
    bar.ax.yaxis.set_major_formatter(percent_text)
    return figure
