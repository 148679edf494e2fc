"""From a `vcov=` choice to a variance, and tests of functions of the slopes."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gfe_formula.data import labels
from gfe_formula.data.evaluate import Evaluator
from gfe_formula.data.expression import parse_expression
from gfe_formula.data.sample import Sample
from gfe_formula.errors import GFEError, examples, fraction, warn
from gfe_formula.estimation.bootstrap import Resampler, bootstrap, unit_codes
from gfe_formula.estimation.pollard import fixed_t
from gfe_formula.estimation.regression import Regression
from gfe_formula.estimation.variance import Sandwich, Variance
from gfe_formula.options import Options, Vcov

Function = str | Callable[[pd.Series], float]


def cluster_codes(sample: Sample, name: str) -> np.ndarray:
    """A code for each row of the panel."""
    codes = labels.encode(labels.column(sample.data, name, "cluster").iloc[sample.rows])[0]
    if missing := np.count_nonzero(codes < 0):
        raise GFEError(
            f"{name!r} is missing in {missing:,} of the fit's rows. Fill it in, or drop those "
            "rows and fit again."
        )
    return pd.factorize(codes)[0]


def sandwich(sample: Sample, regression: Regression, vcov: Vcov) -> Sandwich:
    clusters = [cluster_codes(sample, name) for name in vcov.clusters]
    if vcov.kind == "cluster" and not clusters:
        clusters = [sample.panel.unit]
    return Sandwich(sample.panel, regression, vcov.kind, clusters)


def estimate_variance(sample: Sample, regression: Regression, options: Options) -> Variance:
    """The variance that `options` asks for, with a warning where it gives no standard error."""
    panel, vcov = sample.panel, options.vcov
    if vcov.kind == "fixed_t":
        return fixed_t(panel, regression)
    if vcov.kind == "bootstrap":
        clusters = [unit_codes(panel, cluster_codes(sample, name), name) for name in vcov.clusters]
        resampler = Resampler.of(panel, *clusters)
        return bootstrap(
            panel, regression, resampler, vcov.draws, options.seed, options.n_jobs, options.progress
        )
    variance = sandwich(sample, regression, vcov).variance()
    if np.isnan(variance.slopes).any():
        warn(
            "Standard errors are NaN: the fit has one cluster, or as many parameters as rows. "
            "Use more data, fewer groups or a finer cluster."
        )
    elif (np.diag(variance.slopes) < 0).any():
        warn(
            "Two-way clustering gave a negative variance, so some standard errors are NaN. "
            "Cluster one way, on the coarser column."
        )
    return variance


def describe(vcov: Vcov, id: str) -> str:
    """A few words for a table's row."""
    if vcov.kind == "cluster":
        return "by " + " and ".join(vcov.clusters or (id,))
    if vcov.kind == "bootstrap":
        return "bootstrap" + "".join(f" by {name}" for name in vcov.clusters)
    return {"iid": "iid", "hetero": "robust", "fixed_t": "fixed-T"}[vcov.kind]


def standard_errors(variances: np.ndarray) -> np.ndarray:
    return np.sqrt(np.where(variances >= 0, variances, np.nan))


def tabulate_estimates(
    estimate: pd.Series, se: np.ndarray, df: float, level: float = 0.95
) -> pd.DataFrame:
    """Estimates with their tests and intervals, under pyfixest's column names."""
    tail = (1 - fraction("level", level)) / 2
    margin = special.stdtrit(df, 1 - tail) * se
    t = estimate / se
    columns = {
        "Estimate": estimate,
        "Std. Error": se,
        "t value": t,
        "Pr(>|t|)": 2 * special.stdtr(df, -t.abs()),
        f"{100 * tail:.6g}%": estimate - margin,
        f"{100 * (1 - tail):.6g}%": estimate + margin,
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
    return values[:, 0], jacobian @ variance.slopes @ jacobian.T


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


def wald_test(values: np.ndarray, covariance: np.ndarray, df: float) -> pd.Series:
    """The F form of the test that all `values` are zero."""
    se = standard_errors(np.diag(covariance))
    usable = len(values) and (se > 0).all()
    if not usable or np.linalg.eigvalsh(covariance / np.outer(se, se))[0] < 1e-9:
        raise GFEError(
            "The restrictions cannot be tested jointly: one is empty or follows from the others, "
            "or there are too few clusters. Drop the redundant ones."
        )
    z = values / se
    statistic = z @ np.linalg.solve(covariance / np.outer(se, se), z) / len(z)
    pvalue = special.fdtrc(len(z), df, statistic)
    return pd.Series({"statistic": statistic, "df1": len(z), "df2": df, "pvalue": pvalue})
