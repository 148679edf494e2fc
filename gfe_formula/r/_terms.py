"""The terms of an R formula: whether Python reads them as R does, their names, and their fill."""

from __future__ import annotations

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gfe_formula.data.formula import design
from gfe_formula.data.formula.evaluate import Evaluator, columns_used
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.data.formula.parse import parse_formula
from gfe_formula.data.formula.values import as_number, bare
from gfe_formula.data.labels import to_floats
from gfe_formula.data.leaks import outcome_columns
from gfe_formula.data.sample import Sample
from gfe_formula.data.value_labels import warn_of_far_codes
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.fit import Fit, estimate_of
from gfe_formula.poverty.filling.filler import Filler
from gfe_formula.poverty.filling.rules import about_rising
from gfe_formula.r._values import listed

# Where a fit's data keep R's account of the formula, so that it follows them into every result.
ACCOUNT = "r_terms"


def cbind(*columns: pd.Series) -> np.ndarray:
    """Joins the columns of a matrix that R evaluated, such as a spline's, into one variable."""
    return np.column_stack([to_floats(column) for column in columns])


def account_of(data: pd.DataFrame) -> dict[str, Any]:
    return data.attrs.get(ACCOUNT) or {"formula": None, "names": {}, "evaluated": []}


def agrees(code: str, data: pd.DataFrame, expected: pd.DataFrame) -> bool:
    """Whether `code` gives here the values, the type and the order of levels that it gave in R."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            variable = parse_expression(code)
            value = Evaluator(data)(variable)
            factor, first = design.as_factor(value, "r"), expected.iloc[:, 0]
            if isinstance(first.dtype, pd.CategoricalDtype):
                return factor is not None and _same_factor(variable, factor, first)
            if first.dtype.kind == "b":
                if not (isinstance(value, pd.Series) and value.dtype.kind == "b"):
                    return False
            elif factor is not None:
                return False
            ours, theirs = (
                cbind(*(as_number(column) for _, column in pd.DataFrame(frame).items()))
                for frame in (bare(value), expected)
            )
    except GFEError:
        return False
    finite = np.abs(theirs[np.isfinite(theirs)])
    rounding = 1e-9 * np.median(finite) if finite.size else 0
    return ours.shape == theirs.shape and np.allclose(ours, theirs, 1e-12, rounding, equal_nan=True)


def _same_factor(variable: Any, factor: Any, expected: pd.Series) -> bool:
    levels = design.levels_of(variable, factor, np.arange(len(expected)))
    expected = expected.cat.remove_unused_categories()
    spelt = [str(level).upper() if levels.dtype == bool else str(level) for level in levels]
    return (
        factor.contrasts is None
        and spelt == list(expected.cat.categories)
        and np.array_equal(design.locate(levels, factor.values), expected.cat.codes)
    )


def check_text(data: pd.DataFrame) -> None:
    """The check for numbers with stray words, on text that R is about to turn into a factor."""
    design.check_not_numbers(data.iloc[:, 0])


def check_codes(formula: str, data: pd.DataFrame) -> None:
    """What `read_data` checks in a file, for the columns of an R model that count as numbers."""
    parsed = parse_formula(formula)
    amounts = [v for v in parsed.variables if not re.match(r"(as\.)?factor\(|[Ci]\(", v.text)]
    used = columns_used([parsed.outcome, *amounts], data.columns)
    used += [name for term in account_of(data)["evaluated"] for name in listed(term["inputs"])]
    warn_of_far_codes(
        data, [name for name in dict.fromkeys(used) if name in data], "set them to NA"
    )


def coded_otherwise(factors: np.ndarray, categorical: Any) -> list[bool]:
    """For each term, whether its dummies differ from those that R's `factors` matrix asks for."""
    terms = [np.flatnonzero(column) for column in factors.T]
    text = " + ".join(":".join(f"v{k}" for k in term) for term in terms)
    formula = parse_formula(f"y ~ {text}")
    row = [int(variable.name[1:]) for variable in formula.variables]
    spans = [listed(categorical)[k] for k in row]
    ours: dict[frozenset[int], list[dict[int, bool]]] = {}
    for term, reduced in design.column_blocks(formula, spans):
        block = {row[k]: is_reduced for k, is_reduced in reduced.items() if spans[k]}
        ours.setdefault(frozenset(row[k] for k in term), []).append(block)
    return [
        ours.get(frozenset(term)) != [{k: column[k] == 1 for k in term if listed(categorical)[k]}]
        for term, column in zip(terms, factors.T, strict=True)
    ]


def with_r_names(fit: Fit) -> Fit:
    """Name each coefficient after the term as it was typed in R, not after its stand-in."""
    sample = estimate_of(fit).sample
    names = account_of(sample.data)["names"] or {}
    variables = sample.specification.parsed.variables

    def rename(part: Any) -> Any:
        code = variables[part.variable].text
        if code not in names or not part.r_name.startswith(code):
            return part
        typed = listed(names[code])
        name = typed[part.position] if part.scores is None else typed[0] + part.r_name[len(code) :]
        is_wrapped = code.startswith(("cbind(", "C("))
        return replace(part, r_name=name, name=name if is_wrapped else part.name)

    columns = tuple(tuple(map(rename, column)) for column in sample.design.columns)
    dropped: dict[str, int] = {}
    for reason, count in sample.dropped.items():
        fault, _, code = reason.partition(" ")
        typed = listed(names.get(code, code))[0]
        dropped[f"{fault} {typed}"] = dropped.get(f"{fault} {typed}", 0) + count
    sample = replace(sample, design=replace(sample.design, columns=columns), dropped=dropped)
    diagnostics = replace(estimate_of(fit).diagnostics, dropped=dict(dropped))
    return Fit(replace(estimate_of(fit), sample=sample, diagnostics=diagnostics))


def covariates_from_r(sample: Sample) -> list[dict[str, Any]]:
    """The terms to the right of the tilde that arrived as ready columns."""
    used = columns_used(sample.specification.parsed.predictors, sample.data.columns)
    evaluated = account_of(sample.data)["evaluated"]
    return [term for term in evaluated if listed(term["columns"])[0] in used]


def _carrying_the_outcome(sample: Sample) -> list[str]:
    outcome = set(outcome_columns(sample))
    for term in account_of(sample.data)["evaluated"]:
        if outcome & set(listed(term["columns"])):
            inputs = [name for name in listed(term["inputs"]) if name in sample.data]
            # The others only rescale it, as a household's size does.
            outcome.update(sorted(inputs, key=lambda name: -sample.data[name].nunique())[:1])
    return [t["text"] for t in covariates_from_r(sample) if outcome & set(listed(t["inputs"]))]


def check_leaks(sample: Sample) -> None:
    if terms := _carrying_the_outcome(sample):
        raise GFEError(
            f"R evaluated {examples(terms)} on all rows, and it uses the outcome, so held-out "
            "outcomes may reach the fit. Leave it out, or write lags with l()."
        )


def plan_fill(sample: Sample, fill: Any) -> tuple[dict[str, Any], list[dict[str, Any]]]:
    """The rules extended to R's columns, and the terms that no rule of their own can fill.

    A term may be carried if its inputs are, or take the period's value if they all do.
    """
    if not isinstance(fill, Mapping | None):
        raise GFEError(f'fill must be a list such as list(age = "trend"), but got {fill!r}.')
    given, terms = dict(fill or {}), covariates_from_r(sample)
    if not terms:
        return given, []
    own = sample.specification.keys
    keys = dict.fromkeys(own.id_columns, "carry") | dict.fromkeys(own.time_columns, "period")
    inputs = [name for term in terms for name in listed(term["inputs"]) if name not in keys]
    # Naming an input with no rule brings out the note on columns that rise with the calendar.
    fill = {**dict.fromkeys(inputs), **given}
    filler = Filler(sample, fill)
    kinds = {name: rule.kind for name, rule in filler.rules.items()}
    held = {
        name
        for name in inputs
        if filler.turnover(name) and (fill[name] is not None or about_rising(sample, name))
    }
    kinds.update(keys)
    unreached = []
    for term in terms:
        columns = [name for name in listed(term["columns"]) if name not in given]
        rules = {kinds[name] for name in listed(term["inputs"])}
        if columns and term["text"] in _carrying_the_outcome(sample):
            raise GFEError(
                f"Cannot complete {term['text']}: it reads the outcome, which is unknown "
                "outside the survey. Fit the model without it."
            )
        is_carried = rules | {kinds[name] for name in columns} == {"carry"}
        if rules and is_carried and held.isdisjoint(listed(term["inputs"])):
            fill.update(dict.fromkeys(columns))  # the default, under which its movement goes on
        elif rules in ({"carry"}, {"first"}):
            fill.update(dict.fromkeys(columns, rules.pop()))
        elif rules and any(rules != {kinds[name]} for name in columns):
            unreached.append(term)
    return fill, unreached


def reachable_fill(sample: Sample, fill: Any) -> dict[str, Any]:
    """The rules for a filler that cannot go back to R."""
    fill, unreached = plan_fill(sample, fill)
    for term in unreached:
        raise GFEError(
            f"{term['text']} is evaluated in R, so it cannot follow "
            f"{examples(listed(term['inputs']))} outside the survey here. Write the term with "
            "arithmetic, comparisons, ifelse() or poly(), or give its columns a fill rule of "
            f"their own: {examples(listed(term['columns']))}."
        )
    for term in covariates_from_r(sample):
        if not listed(term["inputs"]) and listed(term["columns"])[0] not in fill:
            warn(
                f"{term['text']} uses no column of the data, so no other column's fill rule "
                "reaches it. Write it with the columns' own names."
            )
    return fill


def inputs_to_complete(sample: Sample, fill: Any) -> dict[str, Any] | None:
    """The completed raw columns, on which R is to evaluate the terms that must follow them."""
    fill, unreached = plan_fill(sample, fill)
    if not unreached:
        return None
    keys = [sample.specification.id, sample.specification.time]
    names = dict.fromkeys([*keys, *(name for t in unreached for name in listed(t["inputs"]))])
    filler = Filler(sample, fill)
    parts = (filler.columns(units, list(names))[list(names)] for units in filler.chunks())
    return {"terms": [term["text"] for term in unreached], "data": pd.concat(parts)}
