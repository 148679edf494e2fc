"""Line charts and stacked bars, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without the yellow that vanishes on paper.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", ":", "--", "-.")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
LABELS = ("Specification 1", "Specification 2")


@dataclass(frozen=True)
class Line:
    """Lines with the same `colour` or `style` key look alike, and share a legend entry."""

    values: pd.Series
    colour: str = ""
    style: str = ""
    band: tuple[pd.Series, pd.Series] | None = None


def overlay(first: Any, other: Any, labels: Sequence[str]) -> list[tuple[str, Any]]:
    """The results to draw, each with its style key."""
    if other is None:
        return [("", first)]
    if type(other) is not type(first):
        raise GFEError(f"other must be a {type(first).__name__}, but got {type(other).__name__}.")
    if isinstance(labels, str) or len(labels) != 2 or len(set(labels)) != 2:
        raise GFEError(f"labels must be two different names, but got {labels!r}.")
    return [(str(labels[0]), first), (str(labels[1]), other)]


def line_chart(
    panels: Mapping[str, Sequence[Line]],
    xlabel: Any,
    ylabel: str | None = None,
    percent: bool = False,
    diagonal: bool = False,
) -> Figure:
    """One chart per entry of `panels`; without `ylabel`, the keys label the vertical axes."""
    import matplotlib.pyplot as plt
    from matplotlib import colormaps
    from matplotlib.lines import Line2D

    everything = [line for lines in panels.values() for line in lines]
    colours = list(dict.fromkeys(line.colour for line in everything))
    styles = list(dict.fromkeys(line.style for line in everything))
    many = len(colours) > len(_COLOURS)
    palette: Any = colormaps["viridis"](np.linspace(0, 0.9, len(colours))) if many else _COLOURS
    looks: dict[str, dict[str, Any]] = {
        key: {"color": palette[k], "marker": _MARKERS[k % len(_MARKERS)], "markersize": 3.5}
        for k, key in enumerate(colours)
    }
    dashes = {key: _DASHES[k % len(_DASHES)] for k, key in enumerate(styles)}

    columns = 1 if len(panels) == 1 else 3 if len(panels) == 3 else 2
    rows = -(-len(panels) // columns)
    size = (6.5, 4.2) if columns == 1 else (3.4 * columns + 1.4, 2.9 * rows + 0.7)
    figure, axes = plt.subplots(rows, columns, figsize=size, layout="constrained", squeeze=False)
    for ax, (title, lines) in zip(axes.flat, panels.items(), strict=False):
        place = _horizontal(ax, [line.values.index for line in lines])
        for line in lines:
            x = place(line.values.index)
            ax.plot(x, line.values.to_numpy(float), ls=dashes[line.style], **looks[line.colour])
            if line.band is not None:
                edges = (edge.to_numpy(float) for edge in line.band)
                ax.fill_between(x, *edges, color=looks[line.colour]["color"], alpha=0.18, lw=0)
        if ylabel is not None:
            ax.set_title(_literal(title), fontsize=10)
        if diagonal:
            ax.axline((0, 0), (1, 1), color="0.6", lw=0.8, zorder=0)
            ax.xaxis.set_major_formatter(lambda value, _: f"{100 * value:.0f}%")
        _finish(ax, xlabel, title if ylabel is None else ylabel, percent)

    entries = [(key, Line2D([], [], **look)) for key, look in looks.items() if key]
    entries += [(key, Line2D([], [], color="0.3", ls=ls)) for key, ls in dashes.items() if key]
    _legend(figure, entries)
    return figure


def stacked_bars(frames: Mapping[str, pd.DataFrame], xlabel: Any, ylabel: str) -> Figure:
    """Shares that add up within each row of a frame; one chart per frame."""
    import matplotlib.pyplot as plt

    size = (1.5 + 5 * len(frames), 4.2)
    figure, axes = plt.subplots(1, len(frames), figsize=size, layout="constrained", squeeze=False)
    entries = {}
    for ax, (title, frame) in zip(axes.flat, frames.items(), strict=True):
        x, bottom = np.arange(len(frame)), np.zeros(len(frame))
        for k, (name, values) in enumerate(frame.fillna(0.0).items()):
            entries[str(name)] = ax.bar(x, values, bottom=bottom, color=_COLOURS[k], width=0.75)
            bottom = bottom + values.to_numpy()
        _ticks(ax, x, frame.index)
        ax.set_title(_literal(title), fontsize=10)
        _finish(ax, xlabel, ylabel, percent=True)
    _legend(figure, list(entries.items()))
    return figure


def _literal(text: Any) -> str:
    return str(text).replace("$", r"\$")


def _horizontal(ax: Axes, indexes: list[pd.Index]) -> Any:
    """Set up the horizontal axis; returns the function from labels to positions."""
    from matplotlib.ticker import MaxNLocator

    labels = indexes[0].append(indexes[1:]).unique()
    if labels.dtype.kind in "iuf":
        ax.xaxis.set_major_locator(
            MaxNLocator(7, integer=labels.dtype.kind != "f", steps=[1, 2, 5, 10])
        )
        ax.ticklabel_format(axis="x", useOffset=False)
        return np.asarray
    on_calendar = isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex)
    labels = labels.sort_values() if on_calendar else labels
    positions = labels.asi8.astype(float) if on_calendar else np.arange(len(labels))
    _ticks(ax, positions, labels)
    return lambda index: positions[labels.get_indexer(index)]


def _ticks(ax: Axes, positions: np.ndarray, labels: pd.Index) -> None:
    texts = [_literal(text) for text in labels.astype(str)]
    room = 44 if len(ax.figure.axes) == 1 else 26
    step = max(1, -(-sum(len(text) + 1 for text in texts) // room))
    ax.set_xticks(positions[::step], texts[::step])


def _finish(ax: Axes, xlabel: Any, ylabel: str, percent: bool) -> None:
    from matplotlib.ticker import MaxNLocator, PercentFormatter

    ax.set_xlabel(_literal(xlabel))
    ax.set_ylabel(_literal(ylabel))
    if percent:
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(PercentFormatter(1.0))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)


def _legend(figure: Figure, entries: list[tuple[str, Any]]) -> None:
    if entries:
        # The leading space keeps matplotlib from hiding a label that starts with "_".
        texts = [" " + _literal(key) for key, _ in entries]
        fits = int(figure.get_figwidth() * 12 // (max(map(len, texts)) + 5))
        figure.legend(
            [handle for _, handle in entries],
            texts,
            loc="outside lower center",
            ncols=max(1, min(len(entries), fits)),
            frameon=False,
            fontsize=9,
        )
