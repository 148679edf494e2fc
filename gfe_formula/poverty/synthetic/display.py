"""The summary and warnings of a synthetic panel."""

from __future__ import annotations

import numpy as np
import pandas as pd

from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.errors import examples
from gfe_formula.fitting.display import simulated_note
from gfe_formula.poverty.shares import STATES
from gfe_formula.poverty.wording import long_by_source, table
from gfe_formula.reporting.summary import Summary

_FEW_UNITS = 30


def cautions(rho: pd.Series, overlap: pd.Series, wanted: bool) -> list[str]:
    messages = []
    if (thin := overlap[overlap.between(1, _FEW_UNITS - 1)]).size:
        messages.append(
            f"Only {examples(thin)} units are seen in both rounds for end periods "
            f"{examples(thin.index)}, too few for the actual shares or for a rho taken from them. "
            "Shorten the horizon, or drop id= and pass rho or cohort."
        )
    if (outside := rho[(rho < 0) | (rho > 1)]).size:
        messages.append(
            f"rho is outside [0, 1] for end periods {examples(outside.index)} "
            f"({examples(outside.round(2))}), so those point estimates are not credible; beyond "
            "-1 or 1, that limit is used. Rely on the bounds, change the cohorts, or pass rho."
        )
    if wanted and rho.isna().any():
        messages.append(
            f"No point estimate for end periods {examples(rho.index[rho.isna()])}: the rounds "
            "share fewer than three cohorts or units. Pass rho."
        )
    return messages


def about_margins(transitions: pd.DataFrame, rates: list[float], sizes: list[int]) -> list[str]:
    """A sentence if normal shocks cannot even give back the end period's own poverty rate."""
    implied = (transitions["poor_poor"] + transitions["nonpoor_poor"]).to_numpy()
    # Three points, and two standard errors of a rate at their widest.
    excess = np.nan_to_num(np.abs(implied - rates)) - 0.03 - 1 / np.sqrt(sizes)
    if excess[worst := int(np.argmax(excess))] <= 0:
        return []
    return [
        f"The point estimates imply a poverty rate of {implied[worst]:.1%} in "
        f"{transitions.index[worst]}, where {rates[worst]:.1%} is observed. They assume normal "
        "shocks, which incomes of zero or a skewed outcome rule out. Rely on the bounds."
    ]


def summarize(
    sample: Sample,
    shares: dict[str, pd.DataFrame | None],
    rho: pd.Series,
    *,
    source: str,
    horizon: int | None,
    without_line: int,
    warnings: list[str],
) -> Summary:
    """`shares` are the bounds, the point estimates and the actual shares, where known."""
    gaps = np.unique(horizon or np.diff(sample.calendar.positions))
    facts = [("Formula", sample.specification.formula), ("Horizon", " or ".join(map(str, gaps)))]
    notes = list(simulated_note(sample))
    if rho.notna().any():
        facts.append(("rho", f"{rho.min():.2f} to {rho.max():.2f} ({source})"))
    else:
        notes.append("Point estimates need rho, cohort or id; these are bounds.")
    dropped = {**sample.dropped, **({"missing line": without_line} if without_line else {})}
    if dropped:
        notes.append(f"Dropped rows: {describe_dropped(dropped)}.")
    known = {
        name: frame[list(STATES)]
        for name, frame in shares.items()
        if frame is not None and frame.notna().any(axis=None)
    }
    shown = table(long_by_source(pd.concat(known, axis=1)), "Transition shares", percent=True)
    return Summary("Synthetic panel", tuple(facts), (shown,), (*notes, *warnings))
