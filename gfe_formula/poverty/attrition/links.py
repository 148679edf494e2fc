"""Whether an id really follows the same unit from one wave to the next."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass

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
# That part. An absorbed effect is usually a place, but may be a sector, which many do change.
_NAMED, _ABSORBED = 0.25, 0.7
_FIXED = re.compile(
    r"(^|[_. ])(psu|upm|cluster|conglome\w*|grappe|strat\w*|estrato|regi[oó]n|provinc\w*|distri\w*|"
    r"depart\w*|village|(hh?|head)?(sex[oe]?|gender)|(fe)?male|birth_?year|yob)($|[_. ])",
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
    fixed = _fixed_traits(sample, design, survey) if links else []
    signs = [sign for each in fixed for sign in _changed(each, links)]
    places = [each for each in fixed if each.limit == _NAMED]
    finest = max(places, key=lambda each: each.codes.max(), default=None)
    signs += list(_unlike_outcomes(survey, links, None)) or _unlike_outcomes(survey, links, finest)
    return [f"{max(signs)[1]} {_CURE.format(id=sample.specification.id)}"] if signs else []


Links = dict[str, tuple[np.ndarray, np.ndarray]]  # the cells of the units seen in two waves


@dataclass(frozen=True)
class _Trait:
    name: str
    codes: np.ndarray  # units by periods
    limit: float


def _fixed_traits(sample: Sample, design: SurveyDesign, survey: Survey) -> list[_Trait]:
    data, effects, found = sample.data, sample.specification.parsed.effects, []
    absorbed = columns_used([part for each in effects for part in each], data.columns)
    named = [name for name in data.columns if isinstance(name, str) and _FIXED.search(name)]
    limits = dict.fromkeys(absorbed, _ABSORBED)
    limits.update(dict.fromkeys(filter(None, [*named, design.cluster, design.strata]), _NAMED))
    for name, limit in limits.items():
        if name in data and data[name].dtype.kind == "f" and (data[name] % 1 > 0).any():
            continue  # an amount, such as a region's price index
        if name not in (sample.specification.time, *sample.specification.keys.time_columns):
            codes = crossed_codes(data, name, "cluster", survey.rows.ravel())
            found.append(_Trait(name, codes.reshape(survey.rows.shape), limit))
    return found


def _changed(trait: _Trait, links: Links) -> Iterator[tuple[float, str]]:
    codes = trait.codes
    for between, cells in links.items():
        before, after = codes[cells][(codes[cells] >= 0).all(axis=1)].T
        if len(before) < _LEAST_LINKS:
            continue
        changed, size = np.mean(before != after), codes.max() + 1
        alike = np.bincount(before, minlength=size) @ np.bincount(after, minlength=size)
        most = trait.limit * (1 - alike / len(before) ** 2)
        # Where a value tells the next one, the column was only numbered afresh.
        if changed > max(_MANY, most) and _scattered(before, after) > most / 2:
            yield (
                1 + changed,
                f"{trait.name!r} changes in {changed:.0%} of the links between {between}, though "
                "a unit should nearly always keep it.",
            )


def _scattered(before: np.ndarray, after: np.ndarray) -> float:
    """The share of units that do not go where most others with their old value go."""
    pairs = pd.DataFrame({"before": before, "after": after}).value_counts()
    return float(1 - pairs.groupby(level="before").max().sum() / len(before))


def _unlike_outcomes(
    survey: Survey, links: Links, place: _Trait | None
) -> Iterator[tuple[float, str]]:
    """Units that were numbered afresh within a `place` are still as alike as neighbours are."""
    others = "different units" if place is None else f"units of the same {place.name!r}"
    for between, cells in links.items():
        ranks = pd.DataFrame(survey.outcome[cells]).rank()
        within = ranks.groupby(np.zeros(len(ranks)) if place is None else place.codes[cells][:, 0])
        if (free := len(ranks) - within.ngroups + 1) < _LEAST_LINKS:
            continue
        correlation = (ranks - within.transform("mean")).corr().iloc[0, 1]
        if correlation + 2 / np.sqrt(free) < 0.2 and correlation < 3 / np.sqrt(free):
            yield (
                -correlation,
                f"In the links between {between}, a unit's outcomes are no more alike than those "
                f"of two {others}: their rank correlation is {correlation:.2f}.",
            )
