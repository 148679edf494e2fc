"""The arguments of a model, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gfe_formula.data.evaluate import capture
from gfe_formula.data.formula import parse_formula
from gfe_formula.data.sample import Specification
from gfe_formula.errors import GFEError, one_of, whole_number
from gfe_formula.estimation.bootstrap import Bootstrap
from gfe_formula.estimation.settings import Settings, read_settings
from gfe_formula.parallel import check_jobs

_VCOV_WORDS = ("cluster", "iid", "hetero", "HC1", "fixed_t", "bootstrap")


@dataclass(frozen=True)
class Vcov:
    """A kind of variance. Without `clusters`, "cluster" and "bootstrap" go by unit."""

    kind: str
    clusters: tuple[str, ...] = ()
    draws: int = 0


@dataclass(frozen=True)
class Options:
    """Everything about a fit but its data and its number of groups."""

    specification: Specification
    vcov: Vcov
    search: Settings | None
    seed: int
    n_jobs: int
    progress: bool | None


class RFormula(str):
    """A formula from R: logicals and ordered factors are coded, and terms named, as `lm` does."""


def read_vcov(vcov: Any) -> Vcov:
    """Check a `vcov=` argument."""
    if isinstance(vcov, Bootstrap):
        return Vcov("bootstrap", () if vcov.cluster is None else (vcov.cluster,), vcov.draws)
    if not isinstance(vcov, Mapping):
        word = one_of("vcov", vcov, _VCOV_WORDS)
        if word == "bootstrap":
            return read_vcov(Bootstrap())
        return Vcov("hetero" if word == "HC1" else word)
    columns = vcov.get("CRV1") if len(vcov) == 1 else None
    if isinstance(columns, str):
        columns = [name.strip() for name in columns.split("+")]
    if not isinstance(columns, list | tuple) or not 1 <= len(columns) <= 2:
        raise GFEError(
            f"A dict for vcov must be {{'CRV1': 'a'}} or {{'CRV1': 'a + b'}}, but got {vcov!r}."
        )
    return Vcov("cluster", tuple(_name("vcov", name) for name in columns))


def _name(role: str, value: Any) -> str:
    if not isinstance(value, str):
        shown = type(value).__name__ if isinstance(value, pd.Series) else repr(value)[:60]
        raise GFEError(f"{role} must name a column, such as 'x', but got {shown}.")
    return value


def read_options(
    formula: str,
    scope: Mapping[str, Any],
    *,
    id: str,
    time: str,
    weights: str | None,
    group_slopes: Any,
    vcov: Any,
    search: Any,
    seed: int,
    n_jobs: int,
    progress: bool | None,
) -> Options:
    """Check all that can be checked without data."""
    parsed, kind = parse_formula(formula), read_vcov(vcov)
    if not pd.api.types.is_list_like(group_slopes):
        group_slopes = [] if group_slopes is None else [group_slopes]
    specification = Specification(
        formula=str(formula),
        id=_name("id", id),
        time=_name("time", time),
        weights=None if weights is None else _name("weights", weights),
        group_slopes=tuple(_name("group_slopes", term) for term in group_slopes),
        required=kind.clusters,
        scope=capture((parsed.outcome, *parsed.predictors), scope),
        dialect="r" if isinstance(formula, RFormula) else "python",
    )
    settings = None if search is None else read_settings(search)
    seed = whole_number("seed", seed, least=0)
    return Options(specification, kind, settings, seed, check_jobs(n_jobs), progress)
