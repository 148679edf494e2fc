"""From what lies between neighbouring groups to one word, and the reason for it."""

from __future__ import annotations

from dataclasses import dataclass

from gfe_formula.data.sampling import Sampling
from gfe_formula.estimation.heaps import find_heap
from gfe_formula.fitting.estimate import Estimate
from gfe_formula.parallel.workers import one_blas_thread
from gfe_formula.selection.valleys import Valley, find_valleys

_DOUBTS = {
    "mixed": (
        "the groups do not follow their units' histories once a unit has no say in its own "
        "group's path and effects. That happens with arbitrary groups, or very small areas."
    ),
    "close": (
        "no valley lies between the groups, but they are so close, against the noise in a unit's "
        "waves, that types would leave none either. Check a fit with fewer groups."
    ),
    "uncertain": "there are too few units to show a valley between the groups, or to rule one out.",
}


@dataclass(frozen=True)
class Verdict:
    word: str
    dip: float
    reason: str


def judge(estimate: Estimate) -> Verdict:
    sample, solution = estimate.sample, estimate.solution
    sampling, seed = Sampling.of(sample, estimate.design), estimate.options.seed
    with one_blas_thread():
        found = find_valleys(sample.panel, solution.groups, solution.filled_paths(), sampling, seed)
    if valleys := [each for each in found if each.finding == "valley"]:
        dip = max(each.dip for each in valleys)
        reason = (
            f"There are distinct types, since units are up to {dip:.0%} scarcer between groups "
            f"{_pairs(valleys)} than at them."
        )
        if others := [each for each in found if each.finding != "valley"]:
            reason += f" No such valley shows between groups {_pairs(others)}, which may be alike."
        return Verdict("distinct", dip, reason)
    findings = {each.finding for each in found}
    dip = max((each.dip for each in found if each.dip > 0 and each.finding != "mixed"), default=0.0)
    if heap := find_heap(sample.panel.y):
        why = f"{heap}, and no valley shows. Ties hide how far apart units are, so types may exist."
    elif findings == {"smooth"}:
        reason = (
            "The groups behave like slices of a continuum, since units are not scarce between "
            "them. Traits that the formula omits can blur types into one."
        )
        return Verdict("continuum", dip, reason)
    else:
        why = _DOUBTS[next((each for each in _DOUBTS if each in findings), "uncertain")]
    return Verdict("cannot tell", dip, f"The check cannot tell types from a continuum: {why}")


def _pairs(valleys: list[Valley]) -> str:
    return ", and ".join(f"{a + 1} and {b + 1}" for a, b in (each.groups for each in valleys))
