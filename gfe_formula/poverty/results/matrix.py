"""The transition matrix as users get it, with its index of mobility and its heat map."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gfe_formula import spelling
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.poverty.completed.cautions import about_span
from gfe_formula.poverty.completed.figures import Figures
from gfe_formula.poverty.completed.measuring import checked, select
from gfe_formula.poverty.completed.panel import CompletedPanel, Observed
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.measures import classes
from gfe_formula.poverty.measures.classes import Classes
from gfe_formula.poverty.measures.registry import Request
from gfe_formula.reporting.heat_map import heat_map
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Words:
    """What a matrix is shown with."""

    origin: str
    destination: str
    noun: str
    notes: tuple[str, ...]


class TransitionMatrix(pd.DataFrame):
    """The result of `Dynamics.matrix`: an ordinary data frame of chances, by origin in rows.

    Examples
    --------
    >>> from gfe_formula import gfe, poverty_dynamics, simulate_panel
    >>> fit = gfe("ihs_exp ~ edu", simulate_panel(500), groups=1, id="hh", time="year")
    >>> matrix = poverty_dynamics(fit, line=6.1, draws=5).matrix(2018, 2019, quantiles=4)
    >>> 0 < matrix.shorrocks < 1
    True
    """

    _metadata = ["_words"]  # noqa: RUF012 (pandas reads this list)

    @property
    def shorrocks(self) -> Any:
        """Shorrocks' index, from 0 if nobody moves to 1 if the origin tells nothing.

        It is a number, or with `by` a Series by category.
        """
        values = [float(classes.shorrocks(each.to_numpy())) for each in blocks_of(self).values()]
        if self.index.nlevels == 1:
            return values[0]
        return pd.Series(values, self.index.droplevel(-1).unique(), name="shorrocks")

    def summary(self) -> Summary:
        """The matrix in percent, with Shorrocks' index."""
        origin, destination = axis_names(self)
        shown = (100 * pd.DataFrame(self)).rename_axis([*self.index.names[:-1], origin])
        table = Table.from_frame(shown, caption=f"{destination} (% of each row)", digits=1)
        facts = [
            (f"Shorrocks' index {spelt(key)}".strip(), f"{classes.shorrocks(each.to_numpy()):.3f}")
            for key, each in blocks_of(self).items()
        ]
        return Summary("Transition matrix", tuple(facts), (table,), self._words.notes)

    def plot(self) -> Figure:
        """A heat map, or one for each category."""
        name = ", ".join(map(str, self.index.names[:-1]))
        panels = {
            key if key == "" else f"{name}: {spelt(key)}": v for key, v in blocks_of(self).items()
        }
        return heat_map(panels, *axis_names(self), f"Share of the row's {self._words.noun}")


def spelt(key: Any) -> str:
    """A category, or a combination of several."""
    return ", ".join(map(str, key)) if isinstance(key, tuple) else str(key)


def blocks_of(matrix: TransitionMatrix) -> dict[Any, pd.DataFrame]:
    """By category, or under the one key "" if there are none."""
    if matrix.index.nlevels == 1:
        return {"": pd.DataFrame(matrix)}
    return {key: matrix.xs(key) for key in matrix.index.droplevel(-1).unique()}


def axis_names(matrix: TransitionMatrix) -> tuple[str, str]:
    return matrix._words.origin, matrix._words.destination  # noqa: SLF001


def matrix_of(
    panel: CompletedPanel, request: Request, by: Any, observed: Observed
) -> TransitionMatrix:
    """From the window's first period to its last."""
    asked = checked(panel, request, observed).classes
    histories = select(panel, request, by, observed).during(panel.window_of(observed))
    joint, labels = classes.joint_classes(histories, asked), asked.labels.rename("origin")
    first, last = histories.calendar.labels[[0, -1]]
    if np.isnan(joint).all():
        raise GFEError(f"No unit has a status in both {first} and {last}. Choose closer periods.")
    chances = classes.conditional(joint)
    columns = {to: pd.DataFrame(chances[:, k], labels) for k, to in enumerate(labels)}
    found = TransitionMatrix(Figures(columns, histories).table().rename_axis(columns="destination"))
    kind = {4: "Quartile", 5: "Quintile", 10: "Decile", None: "Multiple of the line"}
    what, notes = kind.get(asked.quantiles, "Quantile"), list(_cautions(histories, joint, asked))
    span = 0 if observed else int(np.ptp(histories.calendar.positions))
    shown = (*notes, *about_span(panel.sample, span, "This matrix"))
    words = Words(f"{what} in {first}", f"{what} in {last}", panel.noun, shown)
    found._words = words  # noqa: SLF001 (pandas owns the constructor)
    for note in notes:
        warn(note)
    return found


def _cautions(histories: Histories, joint: np.ndarray, asked: Classes) -> Iterator[str]:
    origins = joint.sum(axis=1)
    if (empty := (origins == 0).any(axis=1)).any():
        yield (
            f"Nobody starts in class {examples(asked.labels[empty])}"
            f"{' in some category' if origins.shape[1] > 1 else ''}, so that row and Shorrocks' "
            f"index are {spelling.nan()}. Use fewer classes."
        )
    if asked.quantiles and (share := classes.largest_tie(histories)) > 0.25 / asked.quantiles:
        yield (
            f"{share:.0%} of a period's surveyed weight has one and the same welfare, and equal "
            "values share a class, so the quantiles may be of unequal size. To have classes of "
            "your own, give lines."
        )
