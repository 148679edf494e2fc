"""How far to trust the findings, in sentences built from the checks."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from gfe_formula.analysis.robustness import about_retention, about_sensitivity
from gfe_formula.analysis.study import Study
from gfe_formula.analysis.tie import about_tie
from gfe_formula.poverty.checks.validation import Validation
from gfe_formula.poverty.completed.cautions import longest_span
from gfe_formula.poverty.results.display import extrapolation
from gfe_formula.reporting.attempts import attempt
from gfe_formula.reporting.page import Chapter


def _part_of_survey(study: Study, count: int) -> str:
    """Such as "300 households, 25% of the 1,200 in the survey"."""
    total = study.n_surveyed
    if count == total:
        return f"all {total:,} {study.units} in the survey"
    share = f"{count / total:.0%}"
    share = {"0%": "under 1%", "100%": "over 99%"}.get(share, share)
    return f"{count:,} {study.units}, {share} of the {total:,} in the survey"


def _about_restriction(study: Study) -> str:
    apart = (study.rates["restricted sample"] - study.rates["all rows"]).abs()
    if not apart.max() > 0.0005:
        return ""
    row = study.rates.loc[apart.idxmax()]
    return (
        "The analysis uses a restricted sample. Its poverty rate is furthest from that of all "
        f"rows in {row.name}: {row['restricted sample']:.1%} against {row['all rows']:.1%}."
    )


def _about_sample(study: Study) -> str:
    own, panel = study.own, study.own.sample.panel
    text = (
        f"The model rests on {panel.n_rows:,} interviews with "
        f"{_part_of_survey(study, panel.n_units)}."
    )
    if modelled := own.untied.share_modelled:  # before any measurement error is taken out
        text += f" They were surveyed in {1 - modelled:.0%} of their periods, and the rest are "
        text += "predicted."
    if extrapolation(own):
        text += (
            f" Hardly any are followed for more than {longest_span(own.sample)} steps of "
            f"{own.sample.calendar.step}, so figures over the whole window are an extrapolation."
        )
    return text


def _about_population(study: Study) -> str:
    inside = study.own.completed.survey.inside
    if (always := inside.all(axis=1)).sum() == inside.any(axis=1).sum():
        return ""
    if not always.any():
        return "Nobody is in the population in every period, so no figure covers the whole window."
    return (
        f"Figures over the whole window cover only the {always.sum():,} {study.units} that are in "
        "the population in every period. A period's rate covers all who are in it then, so the two "
        "need not agree."
    )


def whom_validated(study: Study, check: Validation) -> str:
    """How many units were scored, which ones, and who was not."""
    sample, needed = study.own.sample, max(study.holdout, 1) + 1
    scored = len(check.predictions[list(sample.specification.keys.id_columns)].drop_duplicates())
    enough = int(np.count_nonzero(np.diff(sample.panel.starts) >= needed))
    periods, last = check.by_period.index[check.by_period["n"] > 0], sample.calendar.labels[-1]
    when = periods[0] if len(periods) == 1 else f"{periods[0]} to {periods[-1]}"
    text = (
        f"The validation rests on {_part_of_survey(study, scored)}. Each has at least {needed} "
        f"usable interviews, and the predicted ones are from {when}."
    )
    unpredicted = "that could not be predicted"
    if periods[-1] != last:
        unpredicted += f", such as those last seen in {last}"
    others = {
        "with fewer": sample.panel.n_units - enough,
        "outside the model's sample": study.n_surveyed - sample.panel.n_units,
        unpredicted: enough - scored,
    }
    if parts := [f"{count:,} {why}" for why, count in others.items() if count > 0]:
        text += f" It says nothing of {', or of '.join(parts)}."
    if study.own.assumptions.population:
        text += " It is not limited to the population of the findings."
    return text


def _about_validation(study: Study) -> str:
    if isinstance(check := study.checks["posterior"], str):
        return f"No validation could check the predictions. {check}"
    return whom_validated(study, check)


def _about_holdout(study: Study) -> str:
    if isinstance(check := study.checks["posterior"], str):
        return ""
    rows = check.predictions
    poor = np.average(rows["actual"] < rows["line"], weights=rows["weight"])
    predicted = np.average(rows["probability"], weights=rows["weight"])
    commoner = "poor" if poor > 0.5 else "non-poor"
    opening = (
        "No waves were held out, so this is no real test. Predicting each of their interviews "
        "from earlier ones"
        if check.in_sample
        else "With their last interviews hidden from it"
    )
    return (
        f"{opening}, the model expected {predicted:.1%} to be poor, and {poor:.1%} were. It got "
        f"the status of {check.metrics['accuracy']:.1%} right, where calling everyone {commoner} "
        f"would get {max(poor, 1 - poor):.1%}."
    )


def _about_backtest(study: Study) -> str:
    if isinstance(found := study.backtest, str):
        return f"No backtest could check the long-run figures. {found}"
    words = {
        "ever_poor": "ever poor",
        "always_poor": "always poor",
        "persistent": "persistently poor",
    }
    shares = [
        f"{row['posterior']:.1%} {words[name]} against a true {row['truth']:.1%}"
        for name, row in found.table.iterrows()
        if name in words and not np.isnan(row["truth"])
    ]
    if not shares:
        return "The backtest has nobody who is in the population throughout, so it shows little."
    return (
        f"The backtest rests on {_part_of_survey(study, found.n_units)}. They were surveyed in the "
        f"same {len(found.periods_poor) - 1} periods, and it hid some of each one's interviews. "
        f"The model then found {', '.join(shares[:-1])}, and {shares[-1]}."
    )


def _about_error(study: Study) -> str:
    if not study.own.assumptions.measurement_error:
        return ""
    return (
        "These checks compare the model with welfare as it was reported, so none of them can "
        "confirm the size of the measurement error."
    )


def _about_intervals(study: Study) -> str:
    if not (draws := study.intervals.draws):
        return "No confidence intervals were computed for the poverty figures."
    return (
        f"The intervals come from {draws} bootstrap draws, each of which fits the model again. "
        "They cover sampling error, but not an error in the model or in its assumptions."
    ) + (" They take the official rates as exact." if study.is_official else "")


_POINTS: dict[str, Callable[[Study], str]] = {
    "the benchmark": about_tie,
    "the sample": _about_sample,
    "the restrictions": _about_restriction,
    "the population": _about_population,
    "drop-out": about_retention,
    "other assumptions": about_sensitivity,
    "the validation": _about_validation,
    "the validation's scores": _about_holdout,
    "the backtest": _about_backtest,
    "measurement error": _about_error,
    "the intervals": _about_intervals,
}


def trust_chapter(study: Study) -> Chapter:
    points: list[str] = []
    for what, word in _POINTS.items():
        # In a list, because text alone would be the reason for a failure.
        found = attempt(f"its words on {what}", partial(lambda word: [word(study)], word))
        points += [f"Nothing can be said on {what}. {found}"] if isinstance(found, str) else found
    return Chapter("How far to trust them", {}, points=tuple(filter(None, points)), is_section=True)


def warnings_chapter(messages: Sequence[str]) -> Chapter:
    guide = "These are for the analyst, and use the names of columns and options."
    return Chapter("Warnings", {}, guide=guide, points=tuple(messages), is_section=True)
