"""What a weighted share is a share of, as far as the weights and the names of columns tell."""

from __future__ import annotations

import re

import numpy as np

from gfe_formula.data.labels import is_number, to_floats
from gfe_formula.data.sample import Sample
from gfe_formula.poverty.completion.covariates import columns_in

_HOUSEHOLD = re.compile(
    r"hh|house|hogar|vivienda|m[eé]nage|domic|haushalt|fam|^hid$", re.IGNORECASE
)
_PERSON = re.compile(r"pers|indiv|pop|pob|^pid", re.IGNORECASE)


def counted_noun(sample: Sample, weights: str | None) -> str:
    """`"persons"`, `"households"` or, where nothing tells, `"units"`."""
    data = sample.data
    factors = [part.strip() for part in (weights or "").split("*")]
    if len(factors) == 2 and all(name in data and is_number(data[name]) for name in factors):
        values = (to_floats(data[name].dropna()) for name in factors)
        counts = [each for each in values if np.all(each % 1 == 0) and np.median(each) <= 15]
        # A size of 1, 2, 3, ... turns households into their members; 0 or 1 only picks some.
        if any(each.max() > 1 for each in counts):
            return "persons"
    names = " ".join(columns_in(weights, data, "weights"))
    if _PERSON.search(names) or any(map(_PERSON.search, sample.specification.keys.id_columns)):
        return "persons"
    is_household = _HOUSEHOLD.search(sample.specification.keys.id_columns[-1])
    return "households" if is_household and len(factors) == 1 else "units"
