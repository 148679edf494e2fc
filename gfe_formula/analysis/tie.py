"""Whether the completed panel is tied and to what, in plain words."""

from __future__ import annotations

import numpy as np

from gfe_formula.analysis.study import Study
from gfe_formula.poverty.tying.targets import Margin


def _by(study: Study, margins: list[Margin]) -> str:
    names = (each.completed.name for each in margins)
    return " and by ".join(" and ".join(map(study.labels.keys, k.split(" and "))) for k in names)


def _why_not(study: Study) -> str:
    own = study.own
    if own.assumptions.benchmark is None:
        return "as was asked"
    if own.weights in (None, "1"):
        return "because the figures have no survey weights"
    if not own.design.cross_sectional:
        return "because the weights were never adjusted for those who left"
    if any(note.startswith("Drop-out") for note in own.notes):
        return "because drop-out seems to have spoilt those rates"
    return "because no completion could reach those rates"


def _untied(study: Study) -> str:
    text = (
        f"The figures are not tied to the poverty rates of {study.source}, {_why_not(study)}. "
        "They are the model's own"
    )
    rates = study.main.rates()
    observed = study.main.rates(observed=True).reindex(rates.index)
    if not (apart := (rates - observed).abs()).max() > 0.0005:
        return f"{text}, and agree with the observed rates all the same."
    period = apart.idxmax()
    return (
        f"{text}, and are furthest from the observed rate in {period}: {rates[period]:.1%} against "
        f"{observed[period]:.1%}."
    )


def about_tie(study: Study) -> str:
    own = study.own
    if (targets := own.targets) is None or own.tie is None:
        return _untied(study)
    named = [each for each in targets.margins[1:] if each.is_named]
    official = [each for each in named if each.official[0] is not None]
    periods = own.calendar.labels
    if study.is_official:
        text = "The figures are tied to the official poverty rates that were supplied"
        text += f", by {_by(study, official)}." if official else "."
        if others := [each for each in named if each.official[0] is None]:
            text += f" Differences by {_by(study, others)} follow {study.source}."
    else:
        text = f"The figures are tied to the poverty rate of {study.source} in each period"
        if targets.thin.any():
            text += f" but {', '.join(map(str, periods[targets.thin]))}, with too few interviews"
        text += f", overall and by {_by(study, named)}." if named else "."
    moves = np.abs(np.nan_to_num(own.tie.rates - own.tie.alone))
    if moves.max() < 0.0005:
        text += " The model agreed with those rates as it was."
    else:
        text += (
            f" To agree, the model's own rate had to move by up to {100 * moves.max():.1f} points, "
            f"in {periods[moves.argmax()]}."
        )
    if len(targets.lines) > 1:
        source = "official rates" if targets.is_official(1) else f"its rate in {study.source}"
        text += f" Extreme poverty is tied to {source}."
    elif own.assumptions.food_line is not None:
        text += " Extreme poverty is not tied."
    if own.assumptions.measurement_error:
        text += " Measurement error is taken out after that, which changes the rates."
    return text
