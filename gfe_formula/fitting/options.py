"""The arguments of a model, checked once."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import capture
from gfe_formula.data.formula.parse import parse_formula
from gfe_formula.data.keys import Keys
from gfe_formula.data.sample import Specification, parse_odds
from gfe_formula.data.survey_design import SurveyDesign, at_the_door, column_name
from gfe_formula.errors import GFEError, one_of, whole_number
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.likelihood.estimator import MaximumLikelihood
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.estimation.search.settings import Settings, read_settings
from gfe_formula.fitting.snapshots import snapshot
from gfe_formula.parallel.workers import check_jobs

_VCOV_WORDS = ("auto", "cluster", "iid", "hetero", "HC1", "fixed_t", "bootstrap")


@dataclass(frozen=True)
class Bootstrap:
    """Settings for `vcov=`; the word `"bootstrap"` stands for the defaults.

    Parameters
    ----------
    draws : int
        Number of bootstrap samples.
    cluster : str, optional
        A column, or `"a^b"`, whose levels are drawn whole. By default, the fit's `cluster`.

    Examples
    --------
    >>> from gfe_formula import Bootstrap
    >>> Bootstrap(draws=500, cluster="psu")
    Bootstrap(draws=500, cluster='psu')
    """

    draws: int = 200
    cluster: str | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "draws", whole_number("draws", self.draws, least=2))


@dataclass(frozen=True)
class Likelihood:
    """Settings for `estimator=`; the word `"likelihood"` stands for the defaults.

    Parameters
    ----------
    paths : {"free", "parallel"}
        Whether each group has a path of its own, or only a level.
    shocks : {"heavy", "normal"}
        With `"heavy"`, each unit has one of three variances, which gives the shocks heavy tails.
        Where over 5% of outcomes have one value the shocks are normal, as the summary then says.
    odds : str, optional
        Terms on which the odds of each group depend, such as `"rural + edu"`. They join the unit
        means of the covariates that vary within units. A blank takes the unit's answer in another
        wave, so a trait need be asked only once.

    Examples
    --------
    >>> from gfe_formula import Likelihood
    >>> Likelihood(odds="rural + edu")
    Likelihood(paths='free', shocks='heavy', odds='rural + edu')
    """

    paths: str = "free"
    shocks: str = "heavy"
    odds: str | None = None

    def __post_init__(self) -> None:
        one_of("paths", self.paths, ("free", "parallel"))
        one_of("shocks", self.shocks, ("heavy", "normal"))
        parse_odds(self.odds)


def read_estimator(given: Any) -> tuple[Estimator[Any], str | None]:
    """Check `estimator=`; also returns the terms of the odds."""
    if isinstance(given, Likelihood):
        odds = given.odds and f"~ {given.odds.strip().removeprefix('~').strip()}"
        return MaximumLikelihood(given.paths == "parallel", given.shocks == "heavy"), odds
    return ESTIMATORS[one_of("estimator", given, ESTIMATORS)], None


@dataclass(frozen=True)
class Vcov:
    """A kind of variance. Without `clusters`, those kinds that cluster go by unit."""

    kind: str
    clusters: tuple[str, ...] = ()
    draws: int = 0

    @property
    def is_drawn(self) -> bool:
        """Whether it may take bootstrap draws, which allow for estimated groups."""
        return self.kind in ("auto", "bootstrap")


@dataclass(frozen=True)
class Options:
    """Everything about a fit but its data and its number of groups."""

    specification: Specification
    vcov: Vcov
    search: Settings | None
    seed: int
    n_jobs: int
    progress: bool | None
    design: SurveyDesign = field(default_factory=SurveyDesign)  # outlives a change of `vcov`
    estimator: Estimator[Any] = ESTIMATORS["least_squares"]


class RFormula(str):
    """A formula from R: logicals and ordered factors are coded, and terms named, as `lm` does."""


def read_vcov(vcov: Any, cluster: Any = None, inherited: str | None = None) -> Vcov:
    """Check `vcov=` and `cluster=`. A kind that clusters and names no column takes `inherited`."""
    kind = _read_kind(vcov)
    takes_one = kind.kind in ("auto", "cluster", "bootstrap") and not kind.clusters
    if cluster is None:
        return replace(kind, clusters=(inherited,)) if takes_one and inherited else kind
    clusters = (column_name("cluster", cluster),)
    if not takes_one and kind.clusters != clusters:
        raise GFEError(
            f"cluster={cluster!r} does not go with vcov={vcov!r}, which "
            f"{'names its own clusters' if kind.clusters else 'takes none'}. Leave one of them out."
        )
    return replace(kind, clusters=clusters)


def _read_kind(vcov: Any) -> Vcov:
    if isinstance(vcov, Bootstrap):
        return Vcov("bootstrap", () if vcov.cluster is None else (vcov.cluster,), vcov.draws)
    if not isinstance(vcov, Mapping):
        word = one_of("vcov", vcov, _VCOV_WORDS)
        if word == "bootstrap":
            return _read_kind(Bootstrap())
        return Vcov("hetero" if word == "HC1" else word)
    columns = vcov.get("CRV1") if len(vcov) == 1 else None
    if isinstance(columns, str):
        columns = [name.strip() for name in columns.split("+")]
    if not isinstance(columns, list | tuple) or not 1 <= len(columns) <= 2:
        in_python = (
            f"A dict for vcov must be {{'CRV1': 'a'}} or {{'CRV1': 'a + b'}}, but got {vcov!r}."
        )
        raise GFEError(
            spelling.either(in_python, "vcov clusters one or two ways, as ~a or ~ a + b.")
        )
    return Vcov("cluster", tuple(column_name("vcov", name) for name in columns))


def read_options(
    formula: str,
    scope: Mapping[str, Any],
    *,
    keys: Keys,
    weights: str | None,
    group_slopes: Any,
    vcov: Any,
    cluster: Any,
    search: Any,
    seed: int,
    n_jobs: int,
    progress: bool | None,
    estimator: Any,
    design: Any,
) -> Options:
    """Check all that can be checked without data."""
    parsed, has_design = parse_formula(formula), design is not None
    design = at_the_door(design, weights=weights, cluster=cluster)
    kind, weights = read_vcov(vcov, cluster, design.cluster), design.weights
    if not has_design:  # these may be analytic weights, so the poverty figures do not inherit them
        design = replace(design, weights=None)
    estimator, odds = read_estimator(estimator)
    expressions = (parsed.outcome, *parsed.predictors, *parse_odds(odds).variables)
    if not pd.api.types.is_list_like(group_slopes):
        group_slopes = [] if group_slopes is None else [group_slopes]
    specification = Specification(
        formula=str(formula),
        keys=keys,
        weights=weights if design.weight_fit else None,
        group_slopes=tuple(column_name("group_slopes", term) for term in group_slopes),
        required=tuple(filter(None, (*kind.clusters, design.strata))),
        scope=snapshot(capture(expressions, scope)),
        dialect="r" if isinstance(formula, RFormula) else "python",
        odds=odds,
        domain=design.domain,
    )
    settings = None if search is None else read_settings(search)
    seed = whole_number("seed", seed, least=0)
    return Options(
        specification=specification,
        vcov=kind,
        search=settings,
        seed=seed,
        n_jobs=check_jobs(n_jobs),
        progress=progress,
        design=design,
        estimator=estimator,
    )
