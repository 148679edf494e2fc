"""Line charts and stacked bars, in colours that colour-blind readers can tell apart."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, without the yellow that vanishes on paper.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", ":", "--", "-.")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_BACKDROP = {"color": "0.7", "marker": "o", "ms": 9, "mfc": "none"}
LABELS = ("Specification 1", "Specification 2")

Entries = list[tuple[str, Any]]  # of a legend: text and handle


@dataclass(frozen=True)
class Line:
    """Lines with the same `colour` or `style` key look alike, and share a legend entry."""

    values: pd.Series
    colour: str = ""
    style: str = ""
    band: tuple[pd.Series, pd.Series] | None = None
    band_name: str = ""
    ring: Any = None  # the label of a point to circle
    backdrop: bool = False  # large and grey, to show behind a line that nearly coincides


def overlay(first: Any, other: Any, labels: Sequence[str]) -> list[tuple[str, Any]]:
    """The results to draw, each with its style key."""
    if other is None:
        return [("", first)]
    if type(other) is not type(first):
        raise GFEError(f"other must be a {type(first).__name__}, but got {type(other).__name__}.")
    if isinstance(labels, str) or len(labels) != 2 or len(set(labels)) != 2:
        raise GFEError(f"labels must be two different names, but got {labels!r}.")
    return [(str(labels[0]), first), (str(labels[1]), other)]


def in_order(indexes: Sequence[pd.Index]) -> pd.Index:
    """The periods of several results, each once. Text keeps the order that the results give it."""
    labels = indexes[0].append(list(indexes[1:])).unique()
    if labels.dtype.kind in "iufM" or isinstance(labels, pd.PeriodIndex):
        return labels.sort_values()
    order: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(len(labels)), ()))
    for index in indexes:
        for earlier, later in pairwise(labels.get_indexer(index)):
            order.add(later, earlier)
    try:
        return labels[list(order.static_order())]
    except CycleError:
        raise GFEError("The results order their periods differently. Code them alike.") from None


def line_chart(
    panels: Mapping[str, Sequence[Line]],
    xlabel: Any,
    ylabel: str | None = None,
    percent: bool = False,
    diagonal: bool = False,
) -> Figure:
    """One chart per entry of `panels`; without `ylabel`, the keys label the vertical axes."""
    import matplotlib.pyplot as plt

    looks = _Looks([line for lines in panels.values() for line in lines])
    columns = 1 if len(panels) == 1 else 3 if len(panels) == 3 else 2
    rows = -(-len(panels) // columns)
    size = (6.5, 4.2) if columns == 1 else (3.0 * columns + 1.4, 2.7 * rows + 0.8)
    figure, axes = plt.subplots(rows, columns, figsize=size, squeeze=False)
    figure.set_layout_engine("constrained", h_pad=0.08, w_pad=0.08)
    for ax, (title, lines) in zip(axes.flat, panels.items(), strict=False):
        place = _horizontal(ax, [line.values.index for line in lines])
        for line in lines:
            looks.draw(ax, place(line.values.index), line)
        if ylabel is not None:
            ax.set_title(literal(title), fontsize=10, fontweight="bold")
        if diagonal:
            ax.axline((0, 0), (1, 1), color="0.6", lw=0.8, zorder=0)
            ax.xaxis.set_major_formatter(percent_text)
        _finish(ax, xlabel, title if ylabel is None else ylabel, percent)
    _legend(figure, *looks.entries())
    return figure


class _Looks:
    """A colour and marker for each `colour` key, and a dash for each `style` key."""

    def __init__(self, lines: Sequence[Line]) -> None:
        from matplotlib import colormaps

        firsts = {line.colour: line for line in lines}
        many = len(firsts) > len(COLOURS)
        palette: Any = colormaps["viridis"](np.linspace(0, 0.9, len(firsts))) if many else COLOURS
        self.colours: dict[str, dict[str, Any]] = {
            key: {"color": palette[k], "marker": _MARKERS[k % len(_MARKERS)], "ms": 4}
            | (_BACKDROP if line.backdrop else {})
            for k, (key, line) in enumerate(firsts.items())
        }
        self.styles: dict[str, dict[str, Any]] = {
            key: {"ls": _DASHES[k % len(_DASHES)]} | ({"mfc": "none"} if k else {})
            for k, key in enumerate(dict.fromkeys(line.style for line in lines))
        }
        self.bands = {line.band_name: line.colour for line in lines if line.band is not None}

    def _shade(self, colour: str) -> dict[str, Any]:
        return {"color": self.colours[colour]["color"], "alpha": 0.18, "lw": 0}

    def draw(self, ax: Axes, x: np.ndarray, line: Line) -> None:
        look, y = self.styles[line.style] | self.colours[line.colour], line.values.to_numpy(float)
        ax.plot(x, y, **look)
        if line.ring is not None:
            at = line.values.index.get_loc(line.ring)
            ax.plot(x[at], y[at], "o", ms=11, mfc="none", color=look["color"])
        if line.band is not None:
            low, high = (edge.to_numpy(float) for edge in line.band)
            if len(x) == 1:  # an area needs two periods
                ax.bar(x, high - low, 0.4, low, **self._shade(line.colour))
                ax.use_sticky_edges = False
                ax.set_xlim(x[0] - 1, x[0] + 1)
            else:
                ax.fill_between(x, low, high, **self._shade(line.colour))

    def entries(self) -> tuple[Entries, Entries]:
        """The legend's two blocks: what is drawn, and for which specification."""
        from matplotlib.lines import Line2D
        from matplotlib.patches import Patch

        if list(self.colours) == list(self.styles):
            both = ((key, look | self.styles[key]) for key, look in self.colours.items())
            return [(key, Line2D([], [], **look)) for key, look in both if key], []
        drawn: Entries = [
            (key, Line2D([], [], **look)) for key, look in self.colours.items() if key
        ]
        drawn += [(key, Patch(**self._shade(colour))) for key, colour in self.bands.items() if key]
        grey: dict[str, Any] = {"color": "0.3", "marker": "o", "ms": 4}
        return drawn, [(k, Line2D([], [], **grey, **look)) for k, look in self.styles.items() if k]


def stacked_bars(
    frames: Mapping[str, pd.DataFrame], xlabel: Any, ylabel: str, colours: Mapping[Any, str]
) -> Figure:
    """Shares that add up within each row of a frame; one chart per frame."""
    import matplotlib.pyplot as plt

    size = (2.5 + 4 * len(frames), 4.2)
    figure, axes = plt.subplots(1, len(frames), figsize=size, layout="constrained", squeeze=False)
    entries = {}
    for ax, (title, frame) in zip(axes.flat, frames.items(), strict=True):
        x, bottom = np.arange(len(frame)), np.zeros(len(frame))
        for name, values in frame.fillna(0.0).items():
            entries[str(name)] = ax.bar(x, values, bottom=bottom, color=colours[name], width=0.75)
            bottom = bottom + values.to_numpy()
        _ticks(ax, x, frame.index)
        ax.set_title(literal(title), fontsize=10, fontweight="bold")
        _finish(ax, xlabel, ylabel, percent=True)
    _legend(figure, list(entries.items()))
    return figure


def percent_text(share: float, _: Any) -> str:
    return f"{round(100 * share, 8):zg}%"


def literal(text: Any) -> str:
    return str(text).replace("$", r"\$")


def axis_text(text: Any, width: int = 44) -> str:
    """A file's label may be far longer than an axis."""
    return literal(textwrap.fill(str(text), width) if len(str(text)) > width else text)


def _horizontal(ax: Axes, indexes: list[pd.Index]) -> Any:
    """Set up the horizontal axis; returns the function from labels to positions."""
    from matplotlib.ticker import MaxNLocator

    labels = in_order(indexes)
    if labels.dtype.kind in "iuf":
        ax.xaxis.set_major_locator(
            MaxNLocator(7, integer=labels.dtype.kind != "f", steps=[1, 2, 5, 10])
        )
        ax.ticklabel_format(axis="x", useOffset=False)
        if len(labels) == 1:  # the locator would fall back on fractions of a year
            ax.set_xticks(labels)
        return np.asarray
    on_calendar = isinstance(labels, pd.PeriodIndex | pd.DatetimeIndex)
    positions = labels.asi8.astype(float) if on_calendar else np.arange(len(labels))
    _ticks(ax, positions, labels)
    return lambda index: positions[labels.get_indexer(index)]


def _ticks(ax: Axes, positions: np.ndarray, labels: pd.Index) -> None:
    texts = [literal(text) for text in labels.astype(str)]
    room = 44 if len(ax.figure.axes) == 1 else 26
    step = max(1, -(-sum(len(text) + 1 for text in texts) // room))
    ax.set_xticks(positions[::step], texts[::step])


def _finish(ax: Axes, xlabel: Any, ylabel: str, percent: bool) -> None:
    from matplotlib.ticker import MaxNLocator

    ax.set_xlabel(axis_text(xlabel))
    ax.set_ylabel(axis_text(ylabel))
    if percent:
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        ax.yaxis.set_major_formatter(percent_text)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(axis="y", color="0.92")
    ax.set_axisbelow(True)


def _legend(figure: Figure, *blocks: Entries) -> None:
    """Entries read across; where they need several rows, each block starts its own."""
    from matplotlib.patches import Patch

    entries = [entry for block in blocks for entry in block]
    if not entries:
        return
    room, blank = 14 * figure.get_figwidth(), [("", Patch(visible=False))]  # in characters
    stacks, columns = [[entry] for entry in entries], max(map(len, blocks))
    while columns and sum(8 + max(len(key) for key, _ in stack) for stack in stacks) > room:
        padded = [entry for block in blocks for entry in block + blank * (-len(block) % columns)]
        stacks, columns = [padded[k::columns] for k in range(columns)], columns - 1
    entries = [entry for stack in stacks for entry in stack]
    figure.legend(
        [handle for _, handle in entries],
        # The leading space keeps matplotlib from hiding a label that starts with "_".
        [" " + literal(key) for key, _ in entries],
        loc="outside lower center",
        ncols=len(stacks),
        frameon=False,
        fontsize=9,
        handletextpad=0.4,
        columnspacing=1.4,
    )
