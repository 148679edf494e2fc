"""Whether an id really follows the same unit from one wave to the next."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from gfe_formula.data.formula.evaluate import columns_used
from gfe_formula.data.sample import Sample
from gfe_formula.data.sampling import crossed_codes
from gfe_formula.data.survey_design import SurveyDesign
from gfe_formula.poverty.survey import Survey

_LEAST_LINKS = 100
_MOST_UNITS = 50_000
_MANY = 0.15  # of the links, if that is also a good part of what links at random would give
_FIXED = re.compile(
    r"(^|[_. ])(psu|upm|cluster|conglome\w*|grappe|strat\w*|estrato|regi[oó]n|provinc\w*|distri\w*|"
    r"depart\w*|village|sexo?|sexe|gender|(fe)?male|birth_?year|yob)($|[_. ])",
    re.IGNORECASE,
)
_CURE = (
    "False links overstate movement into and out of poverty. Check that {id!r} names the same unit "
    "in every wave; it may have been recoded, or need more columns."
)


def about_links(sample: Sample, design: SurveyDesign, survey: Survey) -> list[str]:
    """A sentence on the clearest sign of false links, if there is one."""
    size = len(survey.rows)
    survey = survey.take(np.arange(0, size, 1 + size // _MOST_UNITS))
    links = {}
    for t in range(1, len(survey.calendar)):
        if (both := survey.seen[:, t - 1 : t + 1].all(axis=1)).sum() >= _LEAST_LINKS:
            between = " and ".join(map(str, survey.calendar.labels[t - 1 : t + 1]))
            links[between] = np.flatnonzero(both)[:, None], np.array([t - 1, t])
    signs = [*_changed_traits(sample, design, survey, links), *_unlike_outcomes(survey, links)]
    return [f"{max(signs)[1]} {_CURE.format(id=sample.specification.id)}"] if signs else []


Links = dict[str, tuple[np.ndarray, np.ndarray]]  # the cells of the units seen in two waves


def _changed_traits(
    sample: Sample, design: SurveyDesign, survey: Survey, links: Links
) -> Iterator[tuple[float, str]]:
    data, effects = sample.data, sample.specification.parsed.effects
    # An absorbed effect is usually a place, but may be a sector, which many do change.
    limits = dict.fromkeys(
        columns_used([part for each in effects for part in each], data.columns), 0.7
    )
    named = [name for name in data.columns if isinstance(name, str) and _FIXED.search(name)]
    limits.update(dict.fromkeys(filter(None, [*named, design.cluster, design.strata]), 0.25))
    for name, limit in limits.items() if links else ():
        if name in data and data[name].dtype.kind == "f" and (data[name] % 1 > 0).any():
            continue  # an amount, such as a region's price index
        if name in (sample.specification.time, *sample.specification.keys.time_columns):
            continue
        codes = crossed_codes(data, name, "cluster", survey.rows.ravel()).reshape(survey.rows.shape)
        for between, cells in links.items():
            before, after = codes[cells][(codes[cells] >= 0).all(axis=1)].T
            if len(before) < _LEAST_LINKS:
                continue
            changed, size = np.mean(before != after), codes.max() + 1
            alike = np.bincount(before, minlength=size) @ np.bincount(after, minlength=size)
            by_chance = 1 - alike / len(before) ** 2
            # Where a value tells the next one, the column was only numbered afresh.
            if (
                changed > max(_MANY, limit * by_chance)
                and _scattered(before, after) > limit * by_chance / 2
            ):
                yield (
                    1 + changed,
                    f"{name!r} changes in {changed:.0%} of the links between {between}, though a "
                    "unit should nearly always keep it.",
                )


def _scattered(before: np.ndarray, after: np.ndarray) -> float:
    """The share of units that do not go where most others with their old value go."""
    pairs = pd.DataFrame({"before": before, "after": after}).value_counts()
    return float(1 - pairs.groupby(level="before").max().sum() / len(before))


def _unlike_outcomes(survey: Survey, links: Links) -> Iterator[tuple[float, str]]:
    for between, cells in links.items():
        pairs = pd.DataFrame(survey.outcome[cells])
        correlation = pairs.corr(method="spearman").iloc[0, 1]
        if correlation + 2 / np.sqrt(len(pairs)) < 0.2 and correlation < 3 / np.sqrt(len(pairs)):
            yield (
                -correlation,
                f"In the links between {between}, a unit's outcomes are no more alike than those "
                f"of two different units: their rank correlation is {correlation:.2f}.",
            )
