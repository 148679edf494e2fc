"""Tests and intervals for the slopes, and for functions of them."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gfe_formula import spelling
from gfe_formula.data.formula.evaluate import Evaluator
from gfe_formula.data.formula.expression import parse_expression
from gfe_formula.distributions import t_interval
from gfe_formula.errors import GFEError, examples, warn
from gfe_formula.estimation.records import Variance

Function = str | Callable[[pd.Series], float]


def standard_errors(variances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def tabulate_estimates(
    estimate: pd.Series, se: np.ndarray, df: float, level: float = 0.95
) -> pd.DataFrame:
    """Estimates with their tests and intervals, under pyfixest's column names."""
    lower, upper = t_interval(estimate, se, df, level)
    t, tail = estimate / se, (1 - level) / 2
    columns = {
        "Estimate": estimate,
        "Std. Error": se,
        "t value": t,
        "Pr(>|t|)": 2 * special.stdtr(df, -t.abs()),
        f"{100 * tail:.6g}%": lower,
        f"{100 * (1 - tail):.6g}%": upper,
    }
    return pd.DataFrame(columns, index=estimate.index)


def propagate(
    functions: Sequence[Function], coef: pd.Series, variance: Variance
) -> tuple[np.ndarray, np.ndarray]:
    """Values at the estimate, and their covariance: over bootstrap draws, or else linearised."""
    se = np.nan_to_num(standard_errors(np.diag(variance.slopes)))
    step = np.maximum(1e-4 * se, 1e-7 * coef.abs().to_numpy()) + 1e-300
    around = variance.replicates
    if around is None:
        around = coef.to_numpy() + np.vstack([np.diag(step), -np.diag(step)])
    points = pd.DataFrame(np.vstack([coef.to_numpy(), around]), columns=coef.index)
    values = np.array([_values(function, points) for function in functions], dtype=float)
    if not np.isfinite(values).all():
        raise GFEError(
            "The function is not finite at or near the estimates. Check its logs and ratios."
        )
    if variance.replicates is not None:
        return values[:, 0], np.atleast_2d(np.cov(values[:, 1:]))
    jacobian = (values[:, 1 : 1 + len(coef)] - values[:, 1 + len(coef) :]) / (2 * step)
    covariance = jacobian @ np.nan_to_num(variance.slopes) @ jacobian.T
    # A slope without a variance spoils only the functions that use it.
    spoilt = jacobian[:, np.isnan(np.diag(variance.slopes))].any(axis=1)
    covariance[spoilt], covariance[:, spoilt] = np.nan, np.nan
    return values[:, 0], covariance


def _values(function: Any, points: pd.DataFrame) -> Any:
    if callable(function):
        return [float(function(row)) for _, row in points.iterrows()]
    if not isinstance(function, str):
        raise GFEError(f"Expected text such as 'a / (1 - b)' or a function, but got {function!r}.")
    # Term names such as C(edu)[T.2] are no valid expressions, so they are swapped out first.
    names = sorted(points.columns, key=len, reverse=True)
    either = "|".join(map(re.escape, names)) or "(?!)"
    safe = {name: f"b{k}_" for k, name in enumerate(points.columns)}
    text = re.sub(
        rf"`({either})`|(?<![\w.])({either})(?![\w.])", lambda m: safe[m[1] or m[2]], function
    )
    if len(sides := re.split(r"==?", text)) == 2:
        text = f"({sides[0]}) - ({sides[1]})"
    try:
        return Evaluator(points.rename(columns=safe))(parse_expression(text))
    except GFEError:
        raise GFEError(
            f"Cannot read {function!r} as a function of the slopes. Use arithmetic on the "
            f"terms {examples(points.columns, 12)}."
        ) from None


def wald_test(values: np.ndarray, covariance: np.ndarray, variance: Variance) -> pd.Series:
    """The F form of the test that all `values` are zero."""
    count, df = len(values), variance.df
    if not count:
        raise GFEError("There is nothing to test: the fit has no slopes.")
    if variance.draws:
        _check_support(count, variance)
    se = standard_errors(np.diag(covariance))
    if np.isnan(se).any():
        raise GFEError(
            "The restrictions cannot be tested: a slope in them has no standard error. Leave it "
            "out; summary() gives the reason."
        )
    if not (se > 0).all() or np.linalg.eigvalsh(covariance / np.outer(se, se))[0] < 1e-9:
        raise GFEError(
            "The restrictions cannot be tested jointly: one is empty or follows from the others, "
            "or there are too few clusters. Drop the redundant ones."
        )
    z = values / se
    statistic = z @ np.linalg.solve(covariance / np.outer(se, se), z) / count
    if variance.draws:
        # Hotelling: the inverse of a covariance from few draws is too large on average.
        statistic, df = statistic * (df - count + 1) / df, df - count + 1
    pvalue = special.fdtrc(count, df, statistic)
    return pd.Series({"statistic": statistic, "df1": count, "df2": df, "pvalue": pvalue})


def _check_support(count: int, variance: Variance) -> None:
    """Each restriction of a joint test uses up one of the variance's degrees of freedom."""
    if count <= max(variance.df / 2, 1):
        return
    if variance.draws and variance.df <= min(variance.draws, variance.clusters[0] - 2):
        source = f"{variance.draws} bootstrap draws"
        draws = max(200, 10 * count)
        more = spelling.either(
            f"Bootstrap(draws={draws})", f'fit, list("bootstrap", draws = {draws})'
        )
        cure = f"or take more draws, as in with_vcov({more})"
    else:
        source, cure = f"{variance.clusters[0]} clusters", "or choose a finer cluster"
    if count > variance.df:
        raise GFEError(
            f"{source} support a joint test of at most {variance.df:.0f} restrictions, but this "
            f"has {count}. Test fewer at once, {cure}."
        )
    warn(
        f"A joint test of {count} restrictions has little power when it rests on {source}. "
        f"Test fewer at once, {cure}."
    )
