"""Where a completed panel may not stand for the survey, in words and with the numbers."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import special

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import numbers
from gfe_formula.data.sample import Sample, describe_dropped
from gfe_formula.errors import examples
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.money import Inverse
from gfe_formula.poverty.filling.rules import is_amount
from gfe_formula.poverty.filling.weights import formula_behind
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.shares import THIN, ratio
from gfe_formula.poverty.survey import Survey
from gfe_formula.poverty.tying.targets import Targets
from gfe_formula.predictors.predictor import Predictor

MATERIAL = 0.01  # in a share over all periods; twice this in a single period, or in a flow


def about_histories(
    sample: Sample, histories: Histories, survey: Survey, weights: str | None, *, drifts: bool
) -> Iterator[str]:
    """`survey` has every observed row. `drifts` says that nothing holds the rates to its own."""
    simulator = histories.simulator
    assert simulator is not None
    yield from _about_thin_periods(sample, histories)
    inside = histories.survey.inside
    if (unknown := inside & ~histories.known).any():
        yield (
            f"{np.count_nonzero(unknown.any(axis=1)):,} units lack a line, or have a covariate or "
            f"location unknown to the fit, in {np.count_nonzero(unknown):,} periods in all. They "
            "are left out of those periods and of measures of whole histories."
        )
    weightless = np.count_nonzero(~histories.survey.weights.any(axis=1))
    if weightless and not formula_behind(sample.data, weights):  # as `w * children` means to
        yield f"{weightless:,} units have no positive weight, and count in no measure."
    if not inside.all(axis=1).any():
        yield (
            "No unit is in the population in every period, so the measures of whole histories "
            f"are {spelling.nan()}. Widen the population, or fit fewer periods."
        )
    seen = Histories.observed(survey)
    usable = np.pad(~unknown.any(axis=1), (0, len(survey.rows) - len(unknown)))
    if difference := _difference(survey, seen, usable[:, None]):
        yield (
            f"The completed figures leave out {np.count_nonzero(~usable):,} units that the model "
            f"cannot use, and these differ from the rest: {difference} in the units that remain. "
            f"{_cure(sample)}"
        )
    else:
        modelled = simulator.share_modelled
        yield from about_dropped_rows(sample, survey, "The model's predictions", modelled)
    if drifts:
        yield from _about_drift(sample, simulator.predictor, histories, seen)


def thin_periods(sample: Sample, enough: int = THIN) -> np.ndarray:
    """Whether each period has so few rows that a stray interview or two set its level."""
    rows = np.bincount(sample.panel.period)
    return rows < min(enough, rows.max() / 5)


def longest_span(sample: Sample) -> int:
    """The most calendar steps over which 30 units, or one in a hundred, are observed."""
    panel = sample.panel
    positions = sample.calendar.positions[panel.period]
    spans = np.sort(positions[panel.starts[1:] - 1] - positions[panel.starts[:-1]])
    return int(spans[-min(THIN, len(spans) // 100 + 1)])


def _about_thin_periods(sample: Sample, histories: Histories) -> Iterator[str]:
    if not (thin := thin_periods(sample)).any():
        return
    ever_poor = [
        ratio(poor.any(axis=2).mean(axis=0) @ histories.unit_weights, histories.unit_weights.sum())
        for poor in (histories.poor, histories.poor[:, :, ~thin])
    ]
    yield (
        f"The fit has only {examples(np.bincount(sample.panel.period)[thin])} row(s) in "
        f"{examples(sample.calendar.labels[thin])}, and every unit's poverty there is predicted "
        f"from those. The share ever poor is {ever_poor[0]:.1%} with such periods and "
        f"{ever_poor[1]:.1%} without. Drop them from the data, and fit again."
    )


def about_depth(
    sample: Sample, survey: Survey, inverse: Inverse, alpha: float, part: float
) -> Iterator[str]:
    """Incomes of zero weigh far more in a gap than in a rate. The model makes `part` of the gap."""
    poor = survey.outcome < survey.line
    weights = survey.weights * (survey.inside & ~np.isnan(survey.outcome + survey.line))
    gaps = np.zeros(poor.shape)
    gaps[poor] = (1 - inverse(survey.outcome[poor]) / inverse(survey.line[poor])) ** alpha
    used = np.isin(survey.rows, sample.rows)
    used |= ~used.any(axis=0)
    everyone, fitted = (ratio((gaps * w).sum(), w.sum()) for w in (weights, weights * used))
    if part * abs(everyone - fitted) > 0.04 * everyone:
        yield (
            f"The model's predictions rest on the rows that the fit used, and the observed gap "
            f"with alpha={alpha:g} is {everyone:.4f} in all rows but {fitted:.4f} in those. "
            f"{_cure(sample)}"
        )


def about_dropped_rows(sample: Sample, survey: Survey, what: str, part: float = 1) -> list[str]:
    """A sentence if the sample's rows misstate poverty, in figures of which they make `part`."""
    if not sample.dropped or not part:
        return []
    used = np.isin(survey.rows, sample.rows)
    used |= ~used.any(axis=0)  # a period that the fit lacks is in none of its figures
    seen = Histories.observed(survey)
    if difference := _difference(survey, seen, used, MATERIAL / part, by_period=False):
        return [
            f"{what} rest on the rows that the fit used, and {difference} in those. {_cure(sample)}"
        ]
    return []


def _cure(sample: Sample) -> str:
    if not sample.dropped:
        return "Use coarser categories, or give every unit a line."
    zeros = f"infinite {sample.specification.parsed.outcome.name}"
    cures = []
    if zeros in sample.dropped:
        cures.append("use asinh() rather than log(), to keep incomes of zero or less")
    if set(sample.dropped) - {zeros}:
        cures.append("fill in blank values, or leave those columns out of the model")
    return f"The fit dropped rows ({describe_dropped(sample.dropped)}), so {', and '.join(cures)}."


def _difference(
    survey: Survey,
    seen: Histories,
    kept: np.ndarray,
    material: float = MATERIAL,
    by_period: bool = True,
) -> str | None:
    """The first observed figure that changes materially if only the `kept` cells count."""
    if not (seen.known & ~kept).any():
        return None
    part = Histories.observed(replace(survey, inside=survey.inside & kept))
    everyone, others = (_figures(survey, each) for each in (seen, part))
    for number, name in enumerate(everyone):
        if abs(everyone[name] - others[name]) > (2 * material if number else material):
            return f"the observed {name} is {everyone[name]:.1%} in all rows but {others[name]:.1%}"
        if not by_period:
            break
    return None


def _figures(survey: Survey, histories: Histories) -> dict[str, float]:
    """The overall rate first; then the flows, and the rates of periods that are not thin."""
    poor, weights = histories.probability, histories.weights
    pairs = weights[:, 1:] * histories.known[:, :-1]
    before, after = poor[:, :-1], poor[:, 1:]
    shares = {
        "poverty rate": (poor, weights),
        "rate of exit": (1 - after, pairs * before),
        "rate of entry": (after, pairs * (1 - before)),
    }
    for t, label in enumerate(survey.calendar.labels):
        shares[f"poverty rate of {label}"] = poor[:, t], weights[:, t]
    figures: dict[str, float] = {}
    for name, (values, by) in shares.items():
        is_thin = bool(figures) and np.count_nonzero(by) < THIN
        figures[name] = np.nan if is_thin else float(ratio((values * by).sum(), by.sum()))
    return figures


def _about_drift(
    sample: Sample, predictor: Predictor, histories: Histories, seen: Histories
) -> Iterator[str]:
    """Set each period's completed rate against that of the same units' surveyed rows."""
    periods = seen.calendar.labels.get_indexer(sample.calendar.labels)
    weights, poor = (
        each[: sample.panel.n_units, periods] for each in (seen.weights, seen.probability)
    )
    observed = ratio((weights * poor).sum(axis=0), weights.sum(axis=0))
    size = ratio(weights.sum(axis=0) ** 2, (weights**2).sum(axis=0))  # Kish's
    rates = histories.rates
    middle = (rates + observed) / 2
    squares = np.nan_to_num(ratio((rates - observed) ** 2 * size, middle * (1 - middle)))
    worst = int(np.argmax(squares))
    # Either one period or all together must be beyond what one sample in a thousand shows.
    chance = min(
        special.chdtrc(len(squares), squares.sum()),
        len(squares) * special.chdtrc(1, squares[worst]),
    )
    if chance < 1e-3 and abs(rates - observed)[worst] > 2 * MATERIAL:
        causes = "a fill rule takes units out of the surveyed population (see population=)"
        if not predictor.has_shocks:
            causes = f"predictions have no shocks, or {causes}"
        yield (
            f'With method="{predictor.name}", completed poverty rates leave the observed '
            f"ones by more than sampling explains: {rates[worst]:.1%} against "
            f"{observed[worst]:.1%} in {sample.calendar.labels[worst]}. This happens where "
            f"{causes}, or where the units that enter and leave the survey differ from the rest. "
            f"If the survey's rates are sound, pass benchmark={spelling.benchmark()}()."
        )


def about_ranges(filler: Filler, filled: Survey) -> Iterator[str]:
    """Filled values beyond any that the fit saw, such as ages that the survey does not cover."""
    sample = filler.sample
    counted = filled.inside & ~filled.seen
    warned = False
    # A column such as `ns(age, 3)1` stands for a term that R evaluated, and follows its own column.
    for name in sorted(filler.rules, key=lambda name: "(" in name):
        if warned and "(" in name:
            break
        if not (filler.rules[name].moves and is_amount(sample, name)):
            continue
        values = filler.evaluate(name)[counted]
        surveyed = numbers(sample.data, name, "fill")[sample.rows]
        low, high = np.nanmin(surveyed), np.nanmax(surveyed)
        beyond = np.count_nonzero((values < low) | (values > high))
        if (share := beyond / max(filled.inside.sum(), 1)) > MATERIAL:
            shown, warned = name if name.isidentifier() else f"`{name}`", True
            yield (
                f"In {share:.0%} of the completed panel, {name!r} is outside the surveyed range: "
                f"it is filled from {np.nanmin(values):g} to {np.nanmax(values):g}, but was seen "
                f"from {low:g} to {high:g}. Those figures extrapolate the model to people whom the "
                f'survey does not cover. Pass population="{low:g} <= {shown} <= {high:g}".'
            )


def about_span(sample: Sample, steps: int, what: str) -> list[str]:
    """A sentence if a figure follows units for longer than the survey does."""
    if steps <= (span := longest_span(sample)):
        return []
    return [
        f"{what} spans {steps} calendar steps, but hardly any unit is followed for more than "
        f"{span}, so it is an extrapolation. It rests on the model of how shocks fade."
    ]


def about_domain(domain: Any, survey: Survey, targets: Targets) -> list[str]:
    """A sentence if the official rates of a domain look like those of everyone."""
    if domain is None or (official := targets.margins[0].official[0]) is None:
        return []
    own, everyone = (
        np.nanmean(np.abs(Histories.observed(each).rates[targets.periods] - official[:, 0]))
        for each in (survey, replace(survey, inside=survey.seen))
    )
    if own < max(2 * everyone, 0.01):
        return []
    return [
        f"The official rates are taken to be the domain's, but lie {100 * own:.1f} points from its "
        f"observed rates and {100 * everyone:.1f} from everyone's. If they are national rates, "
        "leave out the domain and use by=."
    ]
