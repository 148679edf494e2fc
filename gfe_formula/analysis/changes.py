"""How poverty changed between periods, and whether that is more than sampling error."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gfe_formula.analysis.evidence import LEVEL, SHARES
from gfe_formula.analysis.study import Study
from gfe_formula.fitting.display import simulated_note
from gfe_formula.reporting.dot_chart import dot_chart
from gfe_formula.reporting.page import Chapter
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NAMES = {
    "rate": "Poverty rate",
    "gap": "Poverty gap",
    "entry": "Entry into poverty",
    "exit": "Exit from poverty",
    "persistent": "Persistent poverty",
}


def _sentence(study: Study, first: int) -> Iterator[str]:
    """On the rate, from the period at this position to the last."""
    periods, rates = study.own.calendar.labels, study.intervals.overall.loc["rate", "estimate"]
    change = study.intervals.changes.loc[("rate", f"{periods[-1]} - {periods[first]}")]
    if np.isnan(change["estimate"]):
        return
    before, after = (f"{100 * rates.iloc[each]:.1f}" for each in (first, -1))
    if before == after:
        yield f"The poverty rate was {after}% in both {periods[first]} and {periods[-1]}."
        return
    size, low, high = (f"{100 * change[name]:+z.1f}" for name in SHARES)
    # A reader will subtract the two rates.
    rounding = "" if f"{float(after) - float(before):+z.1f}" == size else " before rounding"
    is_tested = not (study.is_official or np.isnan(change["se"]))
    is_clear = is_tested and (change["lower"] > 0 or change["upper"] < 0)
    verb = "went" if not is_clear else "rose" if change["estimate"] > 0 else "fell"
    text = (
        f"The poverty rate {verb} from {before}% in {periods[first]} to {after}% in {periods[-1]}"
    )
    if is_tested:
        verdict = "more than" if is_clear else "within"
        yield (
            f"{text}. The change of {size} points{rounding} ({low} to {high}) is {verdict} "
            "sampling error."
        )
    else:
        yield f"{text}, a change of {size} points{rounding}."


def about_changes(study: Study) -> Iterator[str]:
    """The latest change, and that over the whole window if it is another."""
    for first in dict.fromkeys([len(study.own.calendar) - 2, 0]):
        yield from _sentence(study, first)


def _picture(rates: pd.DataFrame) -> Figure:
    panels = {"Change in the poverty rate": rates[SHARES]}
    return dot_chart(panels, "", "Percentage points", are_changes=True)


def changes_chapter(study: Study) -> Chapter:
    changes, has_draws = study.intervals.changes, bool(study.intervals.draws)
    parts = {v: changes.loc[k] for k, v in _NAMES.items() if k in changes.index.unique("measure")}
    rows = pd.concat(parts, names=["Measure", "Periods"])[SHARES if has_draws else SHARES[:1]]
    notes = ["Changes are in percentage points, and were computed before rounding."]
    if has_draws and study.is_official:
        notes.append("The intervals take the official rates as exact.")
    rows = rows.rename(columns={"estimate": "Change", "lower": "Lower", "upper": "Upper"})
    shown = Table.from_frame(rows, caption="Changes between periods", percent=True, notes=notes)
    summary = Summary("Changes between periods", (), (shown,), simulated_note(study.own.sample))
    guide = "Each change is the later period's figure less the earlier one's."
    if has_draws:
        guide += (
            f" It is more than sampling error if its {LEVEL:.0%} interval leaves out zero. That is "
            "a sharper test than whether the two periods' own intervals overlap."
        )
    if has_draws and study.is_official:
        guide += " It does not apply to the official rates, whose own errors are not known here."
    caption = "Changes in the poverty rate"
    return Chapter(
        "Changes",
        {"changes": summary},
        {caption: partial(_picture, changes.loc["rate"])},
        guide,
        unfolded=(caption,) if len(changes.loc["rate"]) > 1 else ("changes",),
        is_section=True,
    )
