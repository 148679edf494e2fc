"""Who left the survey, and what other assumptions would do to the findings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.analysis.findings import headline_names
from gfe_formula.analysis.relabel import remade, with_rows_named
from gfe_formula.analysis.study import Study
from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.results.retention import Retention
from gfe_formula.poverty.results.sensitivity import Sensitivity
from gfe_formula.poverty.wording import readable
from gfe_formula.reporting.attempts import attempt
from gfe_formula.reporting.dot_chart import dot_chart
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RESTRICTED = "This is of the restricted sample, so the whole survey may have lost more."
_SHARES = {"ever_poor": "poor at least once", "chronic": "chronically poor"}


def about_retention(study: Study) -> str:
    if isinstance(found := study.retention, str):
        return f"Drop-out could not be measured. {found}"
    due, stayed = found.table[["due", "stayed"]].sum()
    if due == stayed:
        rotated = ", apart from planned rotation" if found.table["rotated"].any() else ""
        text = f"None of the {study.units} dropped out{rotated}."
    else:
        text = f"Of {due:,} return interviews that were due, {stayed / due:.1%} took place."
        poor = found.differences.iloc[0]
        if not np.isnan(poor["se"]):
            verdict = "more than" if abs(poor["difference"]) > 1.96 * poor["se"] else "within"
            text += (
                f" At their last interview, {poor['left']:.1%} of those who dropped out were poor, "
                f"and {poor['stayed']:.1%} of those who stayed. The difference is {verdict} "
                "sampling error."
            )
    if found.is_spoilt:
        text += " Drop-out seems to have spoilt the survey's own poverty rates."
    return f"{text} {_RESTRICTED}" if study.n_removed else text


def _moves(study: Study) -> Summary:
    """Entry and exit in the completed panel, beside those of the units that were seen twice."""
    sources = {
        "Completed": study.main.transitions(),
        "Observed": study.main.transitions(observed=True),
    }
    columns = {
        (readable(flow), source): each[flow]
        for flow in ("entry", "exit")
        for source, each in sources.items()
    }
    notes = [
        f"Observed figures count only the {study.units} that were interviewed in both periods."
    ]
    if (weights := study.own.design.panel_weights) is not None:
        notes.append(f"They use the longitudinal weights, {study.labels.expression(weights)}.")
    title = "Entry and exit, completed and observed"
    rows = pd.DataFrame(columns, sources["Completed"].index)
    shown = Table.from_frame(rows, caption=title, percent=True, notes=notes)
    return Summary(title, (), (shown,), simulated_note(study.own.sample))


def _retention_summary(study: Study, found: Retention) -> Summary:
    sample, summary = study.own.sample, found.summary()
    columns = columns_used(sample.specification.parsed.predictors, sample.data.columns)
    names = study.labels.terms(sample.design.names(sample.specification.dialect), list(columns))
    tables = (
        with_rows_named(each, names) if each.render("df").index.isin(names).any() else each
        for each in summary.tables[2:]
    )
    notes = (*summary.notes, *[_RESTRICTED] * bool(study.n_removed))
    return replace(summary, tables=(*summary.tables[:2], *tables), notes=notes)


def retention_chapter(study: Study) -> Chapter:
    if isinstance(found := study.retention, str):
        return Chapter.left_out("Retention", found)
    guide = (
        "Retention is the share of those due for another interview who gave it. Planned rotation "
        "does not count as drop-out. Drop-out can bias the findings if those who leave are poorer, "
        "or richer, than those who stay."
    )
    summaries = {"retention": _retention_summary(study, found)}
    if isinstance(moves := attempt("observed entry and exit", lambda: _moves(study)), str):
        guide += f" Observed entry and exit are left out. {moves}"
    else:
        summaries["observed-moves"] = moves
    caption = "Who stayed, left and joined"
    return Chapter(
        "Retention",
        summaries,
        {caption: found.plot},
        guide,
        unfolded=(caption,) if len(found.table) > 1 else ("retention",),
        is_section=True,
    )


def _distinct(study: Study, found: Sensitivity) -> pd.DataFrame:
    """Without the measures that only repeat another."""
    return found.table[[name for name in found.table if name in headline_names(study.own)]]


def _ranges(figures: pd.DataFrame) -> Iterator[str]:
    for name, words in _SHARES.items():
        if figures[name].notna().any():
            low, high = (f"{each:.1%}" for each in (figures[name].min(), figures[name].max()))
            yield f"{low if low == high else f'between {low} and {high}'} were {words}"


def about_sensitivity(study: Study) -> str:
    if isinstance(found := study.sensitivity, str):
        return f"Other assumptions could not be tried. {found}"
    figures = _distinct(study, found)
    moves = (figures.iloc[1:] - figures.iloc[0]).abs().dropna(axis="columns", how="all")
    if moves.empty:
        return "No other assumption could be tried on this survey."
    measure = moves.max().idxmax()
    assumption, count = moves[measure].idxmax(), len(moves)
    others = "one other assumption" if count == 1 else f"{count} other assumptions"
    text = f"The figures were also computed under {others}."
    if ranges := list(_ranges(figures)):
        text = f"Under the report's own and {others}, {', and '.join(ranges)}."
    before, after = (f"{figures.loc[k, measure]:.1%}" for k in (figures.index[0], assumption))
    if before == after:
        return text
    return (
        f'{text} "{assumption}" matters most, and takes "{headline_names(study.own)[measure]}" '
        f"from {before} to {after}."
    )


def _picture(figures: pd.DataFrame, study: Study) -> Figure:
    names = {"ever_poor": "Poor at least once", "chronic": "Chronically poor", "exit": "Exit"}
    panels = {
        title: figures[[name]].assign(lower=np.nan, upper=np.nan) for name, title in names.items()
    }
    return dot_chart(panels, "", "", from_zero=False)


def sensitivity_chapter(study: Study) -> Chapter:
    if isinstance(found := study.sensitivity, str):
        return Chapter.left_out("Sensitivity", found)
    figures, summary = _distinct(study, found), found.summary()
    [whole] = summary.tables
    rows = whole.render("df").loc[:, found.table.columns.isin(figures.columns)]
    shown = remade(whole, rows, percent=True)
    guide = (
        "Each row changes one assumption, and the first holds the findings. A figure that hardly "
        "moves does not hang on these assumptions. Covariates are the traits that the model uses, "
        "which have to be filled in for the periods without an interview."
    )
    return Chapter(
        "Sensitivity",
        {"sensitivity": replace(summary, tables=(shown,))},
        {"The findings under other assumptions": lambda: _picture(figures, study)},
        guide,
        unfolded=("sensitivity",),
        is_section=True,
    )
