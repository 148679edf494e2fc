"""Put labels on the tables and figures that other results have made under the columns' names."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from gfe_formula.analysis.labels import Labels
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.plots import axis_text
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table


def headed(table: Table, names: Mapping[Any, str]) -> Table:
    """With other heads over the columns that name the rows. Its CSV keeps the names, for joins."""
    stubs = (names.get(cell, cell) for cell in table.header[: table.stubs])
    return replace(table, header=(*stubs, *table.header[table.stubs :]))


def remade(table: Table, frame: pd.DataFrame, percent: bool = False) -> Table:
    """Another frame under a table's caption and notes, with the default digits."""
    new = Table.from_frame(frame, percent=percent)
    return replace(new, caption=table.caption, notes=table.notes)


def with_rows_named(table: Table, names: Mapping[Any, str]) -> Table:
    return remade(table, table.render("df").rename(index=names))


def _summary(summary: Summary, time: str, labels: Labels) -> Summary:
    words = {"Weights": labels.expression, "Population": labels.condition}
    facts = ((k, v if v == "none" else words.get(k, str)(v)) for k, v in summary.facts)
    tables = (headed(table, {time: labels.keys(time)}) for table in summary.tables)
    return replace(summary, facts=tuple(facts), tables=tuple(tables))


def _figure(draw: Callable[[], Any], time: str, label: str) -> Any:
    figure = draw()
    texts = {axis_text(time): label, axis_text(f"End {time}"): f"{label}, at the end"}
    for ax in figure.axes:
        if label != time and ax.get_xlabel() in texts:
            ax.set_xlabel(axis_text(texts[ax.get_xlabel()]))
    return figure


def relabelled(chapter: Chapter, time: str, labels: Labels) -> Chapter:
    """With the labels of the time, the weights and the population, which every result shows."""
    return replace(
        chapter,
        summaries={k: _summary(each, time, labels) for k, each in chapter.summaries.items()},
        figures={
            k: partial(_figure, each, time, labels.keys(time))
            for k, each in chapter.figures.items()
        },
    )
