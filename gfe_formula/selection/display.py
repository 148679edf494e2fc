"""The summary, comparison table and figures of a choice of groups."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import pandas as pd

from gfe_formula.errors import warn
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table
from gfe_formula.selection.holdout import describe_unsupported

if TYPE_CHECKING:
    from matplotlib.figure import Figure
from gfe_formula.selection.grid import Candidate

_PASSES = ("First pass", "Second pass")
_HEADS = {
    "objective": "Objective",
    "bic": "BIC",
    "bic_bm": "BIC (BM)",
    "rmse": "Holdout RMSE",
    "min_cell": "Smallest cell",
}
_MATERIAL = 0.005  # the share of the holdout RMSE that one more group must gain
_SHORT = {**_HEADS, "rmse": "RMSE"}


@dataclass(frozen=True)
class Passes:
    """The scores of every count after the first pass and at the end."""

    first: pd.DataFrame
    final: pd.DataFrame
    shortlist: list[int]  # the counts that were searched again
    criterion: str
    best: int

    def at(self, stage: str) -> pd.DataFrame:
        return self.first if stage == _PASSES[0] else self.final.loc[self.shortlist]


def summarize(passes: Passes, both: pd.DataFrame, notes: Sequence[str]) -> Summary:
    criterion = _HEADS[passes.criterion]
    heads = pd.MultiIndex.from_product([[_HEADS["objective"], criterion], _PASSES])
    frames = {
        "Fit by number of groups": passes.final.dropna(axis=1, how="all").rename(columns=_HEADS),
        "The best candidates, searched again": both.set_axis(heads, axis="columns"),
    }
    if passes.final["bic"].equals(passes.final["bic_bm"]) and passes.first.equals(passes.final):
        # The likelihood has one BIC, and no second pass.
        frames = {
            caption: frame.drop(columns=_HEADS["bic_bm"], errors="ignore")
            for caption, frame in [*frames.items()][:1]
        }
    tables = tuple(
        Table.from_frame(frame.rename_axis("Groups"), caption=caption, digits=4)
        for caption, frame in frames.items()
    )
    facts = (("Best", f"{passes.best} groups"), ("Criterion", criterion))
    return Summary("Choice of the number of groups", facts, tables, tuple(notes))


def compare(shown: dict[str, Passes]) -> Table:
    one, two = shown
    criterion = shown[one].criterion
    scores = ["bic", criterion] if criterion != "bic" else ["bic_bm", "bic"]
    head, columns = _SHORT[criterion], {}
    for stage in _PASSES:
        for label, each in shown.items():
            columns.update({(stage, label, _SHORT[s]): each.at(stage)[s] for s in scores})
        gain = columns[stage, two, head] - columns[stage, one, head]
        columns[stage, "Difference", head] = gain
    for label in shown:
        first, second = (columns[stage, label, head] for stage in _PASSES)
        columns["Second less first", label, head] = second - first
    return Table.from_frame(
        pd.DataFrame(columns).rename_axis("Groups"),
        caption="Fit by number of groups, specification and pass",
        notes=f"Difference: {two} less {one}.",
    )


def plot(shown: dict[str, Passes], kind: str) -> Figure:
    panels: dict[str, list[Line]] = {}
    for style, each in shown.items():
        frames = {style: each.final if kind == "final" else each.first}
        if kind == "second":
            frames = {stage: each.at(stage).loc[each.shortlist] for stage in _PASSES}
        for name in each.final[["bic", "bic_bm", "rmse"]].dropna(axis=1, how="all"):
            ring = each.best if kind == "final" and name == each.criterion else None
            panels.setdefault(_HEADS[name], []).extend(
                Line(frame[name], colour, style, ring=ring, backdrop=colour == _PASSES[0])
                for colour, frame in frames.items()
            )
    return line_chart(panels, "Number of groups")


def notes(
    candidates: dict[int, Candidate], passes: Passes, n_test: int, unsupported: dict[str, int]
) -> list[str]:
    """The summary's notes; a choice at the edge of the grid warns if more groups might help."""
    notes = []
    if n_test:
        notes.append(f"Scored on {n_test:,} held-out rows.{describe_unsupported(unsupported)}")
    if filled := {g: each.filled for g, each in candidates.items() if each.filled}:
        shown = ", ".join(f"{n:,} at G = {g}" for g, n in filled.items())
        notes.append(f"Held-out rows in an empty cell, whose path was filled in: {shown}.")
    if passes.best == max(candidates) and len(candidates) > 2:
        notes.append(_about_the_edge(passes))
    return notes


def _about_the_edge(passes: Passes) -> str:
    before, last = passes.final[passes.criterion].iloc[-2:]
    edge = f"The best count, {passes.best}, is the largest tried"
    if passes.criterion == "rmse" and last > (1 - _MATERIAL) * before:
        return f"{edge}, but it gains only {1 - last / before:.2%} on the one before."
    message = f"{edge}. Try a wider range of groups."
    if passes.criterion == "bic" and not passes.final["bic"].equals(passes.final["bic_bm"]):
        message = f'{edge}, as this BIC tends to fall with every group. Use criterion="bic_bm".'
    warn(message)
    return message
