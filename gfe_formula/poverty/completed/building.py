"""From a fit to its completed panel: fill, weigh, model, tie and simulate."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import partial
from numbers import Real
from typing import Any

import numpy as np

from gfe_formula import spelling
from gfe_formula.data import limits
from gfe_formula.data.sampling import Sampling
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.errors import GFEError, examples, one_of, warn, whole_number
from gfe_formula.fitting.estimate import Grouped
from gfe_formula.fitting.prediction import check_formula
from gfe_formula.poverty.attrition.links import about_links
from gfe_formula.poverty.attrition.rotation import Rotation
from gfe_formula.poverty.attrition.selection import about_spoilt
from gfe_formula.poverty.completed import cautions
from gfe_formula.poverty.completed.panel import Assumptions, CompletedPanel, categories_of
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.lines import (
    check_food_line,
    check_scale,
    complete_line,
    line_by_row,
)
from gfe_formula.poverty.filling.money import to_money
from gfe_formula.poverty.filling.relative import read_line
from gfe_formula.poverty.filling.weights import counted_noun, formula_behind, weighted_sample
from gfe_formula.poverty.histories import Histories
from gfe_formula.poverty.simulator import Simulator, default_draws
from gfe_formula.poverty.survey import Survey, population_in
from gfe_formula.poverty.tying.benchmark import Benchmark, read_benchmark
from gfe_formula.poverty.tying.goals import Unreachable
from gfe_formula.poverty.tying.targets import Targets
from gfe_formula.poverty.tying.tie import Tie, tie
from gfe_formula.poverty.tying.weights import counted_once
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.predictors.registry import read_method


def complete(estimate: Grouped, given: Assumptions) -> CompletedPanel:
    """Check the user's arguments, build the panel, and give its warnings."""
    sample = estimate.sample
    check_formula(sample)
    method = read_method(given.method)
    if one_of("series", given.series, ("observed", "fitted")) == "fitted" and method.has_shocks:
        raise GFEError('series="fitted" is the paper\'s rule throughout. Add method="plugin".')
    given = replace(
        given,
        seed=whole_number("seed", given.seed, least=0),
        draws=None if given.draws is None else whole_number("draws", given.draws),
        benchmark=read_benchmark(given.benchmark),
        measurement_error=read_error(given.measurement_error),
    )
    design, weights = estimate.for_figures(given.design, given.weights)
    inverse = to_money(given.scale, sample)
    filler = Filler(sample, given.fill, population_in(sample, design, given.population))
    lines = line_by_row(sample, read_line(sample, given.line, weights, inverse))
    check_scale(sample, lines)
    if given.food_line is not None:
        check_food_line(sample, read_line(sample, given.food_line, weights, inverse), lines)
    panel = build(estimate, given, design=design, weights=weights, filler=filler)
    filler.notes += cautions.about_ranges(filler, panel.completed.survey)
    filler.notes += about_links(sample, design, panel.survey)
    for note in (*filler.notes, *panel.predictor.cautions(), *panel.cautions()):
        warn(note)
    return panel


def read_error(deviation: Any) -> float | None:
    is_number = isinstance(deviation, Real) and not isinstance(deviation, bool)
    if deviation is not None and not (is_number and 0 <= deviation < np.inf):
        raise GFEError(
            "measurement_error is a standard deviation on the outcome's scale, such as 0.15, but "
            f"got {deviation!r}."
        )
    return float(deviation) if deviation else None


def build(
    estimate: Grouped,
    given: Assumptions,
    *,
    design: SurveyDesign,
    weights: str | None,
    filler: Filler,
    filled: Survey | None = None,
    predictor: Predictor | None = None,
) -> CompletedPanel:
    """Warns of nothing. A backtest passes what it has `filled`, and a variant its `predictor`."""
    sample, method = estimate.sample, read_method(given.method)
    inverse = to_money(given.scale, sample)
    line = read_line(sample, given.line, weights, inverse)
    filled = filled or Survey.filled(filler, line, weights)
    survey = Survey.observed(sample, line_by_row(sample, line), weights, filler.population)

    # The paper's rule keeps the paper's weights, and unweighted rows need be no cross-section.
    benchmark, notes = given.benchmark, []
    is_asked = isinstance(benchmark, Benchmark)
    if is_asked or (method.has_shocks and weights not in (None, "1")):
        observed = Histories.observed(survey)
        spoilt = design.cross_sectional and about_spoilt(
            survey, *followed(estimate, design, survey)
        )
        shared = design.cross_sectional and not spoilt
        filled = counted_once(
            filled, observed, shared=shared, varying=_varies(filler, weights, filled)
        )
        if spoilt and not (is_asked and benchmark.rates is not None):
            notes.append(f"{spoilt} {_cure(benchmark)}")
        if benchmark == "auto" and shared:
            benchmark = Benchmark()
    targets = None
    if isinstance(benchmark, Benchmark):
        targets = Targets.of(
            benchmark,
            sample=sample,
            filler=filler,
            survey=survey,
            line=line,
            food_line=read_line(sample, given.food_line, weights, inverse),
            categories=partial(categories_of, estimate, filler, survey),
            thin=cautions.thin_periods(sample),
        )
        notes += cautions.about_domain(design.domain, survey, targets)

    by_unit = None if weights is None else filled.weights.mean(axis=1)
    model = weighted_sample(sample, by_unit) if method.has_shocks else sample
    predictor = predictor or method.fit(model, estimate.solution)
    draws = given.draws if given.draws and predictor.has_shocks else default_draws(predictor)
    cure = "Use fewer draws."
    limits.enforce(draws * filled.outcome.size, 10 * limits.COMPLETED_CELLS, "drawn cells", cure)
    untied = Simulator.of(
        predictor,
        filled,
        filler.design(),
        moving=filler.moving,
        seed=(given.seed,),
        n_draws=draws,
        keep_observed=given.series == "observed",
    )
    error = given.measurement_error
    try:
        simulator, moved = finish(untied, targets, error)
    except Unreachable as why:
        if is_asked:
            raise
        notes.append(f"The completed panel is not tied to the survey's rates. {why}")
        (simulator, moved), targets = finish(untied, None, error), None
    if targets is not None and targets.thin.any() and not targets.is_official(0):
        notes.append(
            f"The completed rates of {examples(sample.calendar.labels[targets.thin])} are not tied "
            "to the survey's, which rest on too few rows. Drop such periods, and fit again."
        )
    panel = CompletedPanel(
        estimate=estimate,
        assumptions=given,
        design=design,
        weights=weights,
        line=line,
        filler=filler,
        survey=survey.with_panel_weights(sample, design),
        untied=untied,
        targets=targets,
        tie=moved,
        completed=Histories.simulated(simulator, inverse),
        notes=tuple(notes),
        noun=counted_noun(sample, weights),
    )
    return panel if given.other_line is None else _against(panel, given.other_line)


def finish(
    untied: Simulator, targets: Targets | None, error: float | None
) -> tuple[Simulator, Tie | None]:
    """The survey's rates include its measurement error, so that is taken out after the tie."""
    simulator, moved = (untied, None) if targets is None else tie(untied, targets)
    return simulator.without_error(error) if error else simulator, moved


def followed(
    estimate: Grouped, design: SurveyDesign, survey: Survey, waves: int | None = None
) -> tuple[Rotation, np.ndarray]:
    """Who was due, and each unit's cluster."""
    if design.cluster is None:
        return Rotation.of(survey.seen, None, waves), np.arange(len(survey.rows))
    plain = SurveyDesign(cluster=design.cluster, strata=design.strata)
    cluster = survey.by_unit(Sampling.of_all_rows(estimate.sample, plain).cluster)
    return Rotation.of(survey.seen, cluster, waves), cluster


def _varies(filler: Filler, weights: str | None, filled: Survey) -> bool:
    """Whether the weights are an expression that leaves some out, or that the user's rules move."""
    formula = formula_behind(filler.sample.data, weights)
    return bool(formula and (filler.is_moved(formula) or not filled.weights[filled.seen].all()))


def _cure(benchmark: Any) -> str:
    state = "tied to them as you asked" if isinstance(benchmark, Benchmark) else "not tied to them"
    return (
        f"The observed rates may be off, and the completed panel is {state}. Tie it to official "
        f"rates with {spelling.benchmark()}(rates=...), or use weights "
        "that are adjusted for drop-out."
    )


def with_line(panel: CompletedPanel, line: Any) -> CompletedPanel:
    """The same model against another line, tied to the survey's own rates there if it was before.

    Official rates, and the food line, are part of the tie that the panel has, so that one stays.
    """
    given, sample = panel.assumptions, panel.sample
    check_scale(sample, line_by_row(sample, read_line(sample, line, panel.weights, panel.inverse)))
    filler = copy.copy(panel.filler)
    filler.notes = list(filler.notes)
    is_official = isinstance(given.benchmark, Benchmark) and given.benchmark.is_official
    if panel.targets is not None and (is_official or _is_same(panel, line, given.food_line)):
        found = _against(replace(panel, filler=filler), line)
    else:
        other = replace(given, line=line, food_line=None, other_line=None)
        parts: dict[str, Any] = {"design": panel.design, "weights": panel.weights, "filler": filler}
        found = build(panel.estimate, other, predictor=panel.untied.predictor, **parts)
    for note in (*filler.notes[len(panel.filler.notes) :], *found.cautions()):
        warn(note)
    return replace(found, noun=panel.noun, window=panel.window)


def _is_same(panel: CompletedPanel, one: Any, other: Any) -> bool:
    if other is None:
        return False
    read = (read_line(panel.sample, each, panel.weights, panel.inverse) for each in (one, other))
    first, second = (line_by_row(panel.sample, each) for each in read)
    return np.array_equal(first, second, equal_nan=True)


def _against(panel: CompletedPanel, given: Any) -> CompletedPanel:
    """The very same welfare and weights."""
    line = read_line(panel.sample, given, panel.weights, panel.inverse)
    filled, rule = complete_line(panel.filler, line)
    survey = replace(panel.simulator.survey, line=filled, line_rule=rule)
    return replace(
        panel,
        assumptions=replace(panel.assumptions, other_line=given),
        line=line,
        completed=Histories.simulated(
            replace(panel.simulator, survey=survey, heap=None), panel.inverse
        ),
        survey=replace(panel.survey, line=panel.survey.lay_out(line_by_row(panel.sample, line))),
    )
