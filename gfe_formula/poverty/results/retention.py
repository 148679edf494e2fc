"""Who stayed in the survey and who left, as users get it."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import chain
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula.errors import GFEError, warn, whole_number
from gfe_formula.fitting.display import outcome_label, simulated_note, variable_labels
from gfe_formula.fitting.snapshots import Result
from gfe_formula.poverty.attrition.rotation import Rotation
from gfe_formula.poverty.attrition.selection import Gap, about_spoilt, entrants_against_rest
from gfe_formula.poverty.completed.building import followed
from gfe_formula.poverty.completed.panel import CompletedPanel
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import ratio
from gfe_formula.poverty.wording import table
from gfe_formula.reporting.plots import Line, line_chart
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_POOR = {
    "poor_stayed": "Stayed (last wave)",
    "poor_left": "Left (last wave)",
    "poor_entrants": "New entrants",
    "poor_continuing": "Continuing",
}


@dataclass(frozen=True, eq=False, repr=False)
class Retention(Result):
    """The result of `Dynamics.retention`. Counts are of units, and poverty rates are weighted.

    Attributes
    ----------
    table : DataFrame
        By period: the units that were `due`, those that `stayed`, their ratio `retention`, those
        `rotated` out by plan since the period before, and new `entrants`. `poor_stayed` and
        `poor_left` are rates at the last interview, and `poor_entrants` and `poor_continuing` are
        rates in the period.
    differences : DataFrame
        Poverty, the outcome and each covariate at the last interview, among those who `stayed` and
        those who `left`, with the `difference` and its `se`.
    is_spoilt : bool
        Whether drop-out seems to have spoilt the cross-sections.

    Examples
    --------
    See `Dynamics.retention`.
    """

    table: pd.DataFrame
    differences: pd.DataFrame
    is_spoilt: bool
    _summary: Summary

    def summary(self) -> Summary:
        """Both tables, and what they mean for the survey's cross-sections."""
        return self._summary

    def plot(self) -> Figure:
        """Retention by period, and the poverty of those who stayed, left and joined."""
        rows = self.table
        lines = [Line(rows[k], name) for k, name in _POOR.items() if rows[k].notna().any()]
        panels = {
            "Retention": [Line(rows["retention"], "Stayed, of those due")],
            "Poverty rate": lines,
        }
        return line_chart(panels, rows.index.name, "Share", percent=True)

    def __repr__(self) -> str:
        share = float(ratio(*self.table[["stayed", "due"]].sum()))
        return f"<Retention: {share:.1%} of those due stayed. See summary().>"


def retention_of(panel: CompletedPanel, waves: Any) -> Retention:
    waves = None if waves is None else whole_number("waves", waves, least=2)
    observed, window = panel.histories(observed=True), panel.window_of(observed=True)
    periods = np.arange(len(observed.calendar))[window][1:]
    if not len(periods):
        raise GFEError("Retention needs two periods or more. Use a longer window.")
    rotation, cluster = followed(panel.estimate, panel.design, panel.survey, waves)
    # With the weights of their last interview.
    compared = rotation.before(observed.weights) * rotation.compared
    compared[:, np.setdiff1d(np.arange(compared.shape[1]), periods)] = 0.0
    stayed, left = compared * rotation.seen, compared * ~rotation.seen
    counts = _counts(observed, rotation, stayed, left).iloc[periods]

    sample, labels = panel.sample, variable_labels(panel.estimate)
    terms = sample.design.names(sample.specification.dialect)
    names = ["Poor", outcome_label(panel.estimate), *(labels.get(name, name) for name in terms)]
    traits = chain(
        [observed.probability, panel.survey.outcome], map(panel.survey.lay_out, panel.traits.T)
    )
    gaps = [Gap.between(rotation.before(each), left, stayed, cluster) for each in traits]
    differences = pd.DataFrame(
        [(gap.second, gap.first, gap.size, gap.error) for gap in gaps],
        pd.Index(names, name="variable"),
        ["stayed", "left", "difference", "se"],
    )
    if spoilt := about_spoilt(panel.survey, rotation, cluster):
        warn(f"{spoilt} Use weights that are adjusted for drop-out, or official rates.")
    entrants = entrants_against_rest(observed, rotation, cluster)
    notes = [
        *simulated_note(sample),
        *_findings(counts, gaps[0], entrants),
        *filter(None, [spoilt]),
    ]
    notes += [_about_plan(rotation, waves)]
    return Retention(counts, differences, bool(spoilt), _summarize(counts, differences, notes))


def _counts(
    observed: Histories, rotation: Rotation, stayed: np.ndarray, left: np.ndarray
) -> pd.DataFrame:
    poor, seen, entrants = observed.probability, rotation.seen, rotation.entrants
    due = rotation.due * rotation.before(observed.survey.inside)
    here_before = np.roll(seen & observed.survey.inside, 1, axis=1)

    def rate(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return ratio((values * weights).sum(axis=0), weights.sum(axis=0))

    def count(cells: np.ndarray) -> np.ndarray:
        return np.rint(cells.sum(axis=0)).astype(np.int64)

    columns = {
        "due": count(due),
        "stayed": count(due * seen),
        "retention": ratio(count(due * seen), count(due)),
        "rotated": count((here_before & ~seen) * (1 - due)),
        "entrants": count(entrants & observed.survey.inside),
        "poor_stayed": rate(rotation.before(poor), stayed),
        "poor_left": rate(rotation.before(poor), left),
        "poor_entrants": rate(poor, observed.weights * entrants),
        "poor_continuing": rate(poor, observed.weights * ~entrants),
    }
    return pd.DataFrame(columns, observed.calendar.labels.copy())


def _findings(counts: pd.DataFrame, leavers: Gap, entrants: Gap) -> list[str]:
    due, stayed = counts[["due", "stayed"]].sum()
    found = [f"Of {due:,} interviews that were due, {float(ratio(stayed, due)):.1%} took place."]
    for gap, text in (
        (leavers, "{:.1%} of those who left had been poor, and {:.1%} of those who stayed"),
        (entrants, "{:.1%} of new entrants were poor, and {:.1%} of the rest in the same periods"),
    ):
        if not np.isnan(gap.size):
            where = "beyond" if abs(gap.size) > 1.96 * gap.error else "within"
            found.append(f"{text.format(gap.first, gap.second)}, which is {where} sampling error.")
    return found


def _about_plan(rotation: Rotation, waves: int | None) -> str:
    if not rotation.rotates:
        return (
            "No planned rotation shows in the data, so every unit that was seen is due again, "
            "unless its whole sampling unit left."
        )
    source = "read from the pattern of interviews" if waves is None else f"taken as {waves} waves"
    return (
        f"Planned rotation is {source}. Where it is unknown whose stay was to end, units are taken "
        "to drop out at the others' rate. The first period's units are left out of the comparisons."
    )


def _summarize(counts: pd.DataFrame, differences: pd.DataFrame, notes: list[str]) -> Summary:
    poor = counts[list(_POOR)].rename(columns=_POOR).dropna(axis="columns", how="all")
    tables = [
        table(
            counts.drop(columns=list(_POOR)), "Who was due, and who stayed", percent=["retention"]
        ),
        Table.from_frame(
            poor, caption="Poverty rates of those who stayed, left and joined", percent=True
        ),
    ]
    if differences.notna().any(axis=None):
        tables.append(
            table(differences.rename_axis(None), "Those who left, at their last interview")
        )
    return Summary("Retention", (), tuple(tables), tuple(notes))
