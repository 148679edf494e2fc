"""A predictor or an estimator that is written here, and registered, reaches every result."""

import pickle
from dataclasses import dataclass, fields, replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed, quick_fit, survey

import gfe_formula as g
from gfe_formula import model
from gfe_formula.estimation.estimator import Estimator
from gfe_formula.estimation.least_squares.regression import regress
from gfe_formula.estimation.records import Variance
from gfe_formula.estimation.registry import ESTIMATORS
from gfe_formula.estimation.solution import Solution
from gfe_formula.predictors.plugin import Point
from gfe_formula.predictors.predictor import Predictor
from gfe_formula.predictors.registry import PREDICTORS

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
DATA = observed(units=200)


class OwnMean(Predictor):
    """Every unit stays at the mean of its own waves."""

    name = "own_mean"
    has_shocks = False

    def offset(self, rows):
        return np.zeros(len(rows.unit))

    def given(self, units, waves=None):
        means = self.panel.unit_means(self.panel.y)[units]
        return Point(np.tile(means[:, None], self.panel.n_periods))

    def facts(self):
        return (("Method", "a unit's own mean"),)

    def cautions(self, long_run=True):
        return ["Nobody ever moves."]


def test_a_registered_predictor_reaches_every_poverty_result(monkeypatch, tmp_path, quick_report):
    monkeypatch.setitem(PREDICTORS, OwnMean.name, OwnMean)
    fit, options = quick_fit(DATA), {"line": 5.2, "method": "own_mean"}
    with pytest.warns(g.GFEWarning, match="Nobody ever moves"):
        dynamics = g.poverty_dynamics(fit, **options)
    unseen = dynamics.panel().query("not observed")
    assert_allclose(unseen.welfare, unseen.hh.map(DATA.groupby("hh").y.mean()))
    assert "a unit's own mean" in str(dynamics.summary())
    assert dynamics.intervals(10, n_jobs=1).loc["rate"].se.between(0.01, 0.06).all()

    scored = g.validate(fit, **options).predictions
    earlier = DATA[DATA.duplicated("hh", keep="last")].groupby("hh").y.mean()
    assert_allclose(scored.predicted, scored.hh.map(earlier))
    table = g.backtest(quick_fit(survey(units=200)), line=5.2, cuts=1).table
    assert table.posterior["rmse"] < table.own_mean["rmse"] < 0.5

    report = g.report(
        "y ~ edu", DATA, groups=1, line=5.2, out=tmp_path, **KEYS, figures="png", draws=0
    )
    assert list(report.dynamics) == ["posterior", "plugin", "own_mean"]
    assert "Own mean" in report.path.read_text()


@dataclass(frozen=True)
class Raised(Estimator):
    """Least squares with every path one higher and made-up variances, in the plain records."""

    name = "raised"

    def fit(self, panel, groups, order=True, n_jobs=1):
        fitted = regress(panel, groups, order)
        plain = Solution(**{each.name: getattr(fitted, each.name) for each in fields(Solution)})
        return replace(plain, paths=plain.paths + 1)

    def variance(self, panel, solution, request):
        return Variance(4 * np.eye(len(solution.coef)), df=10, clusters=(panel.n_units,))

    def path_variances(self, panel, solution, request, variance):
        return np.full(solution.paths.shape, 9.0)


def test_a_registered_estimator_reaches_every_result(monkeypatch):
    plain, read = quick_fit(DATA), model.read_options
    monkeypatch.setitem(ESTIMATORS, Raised.name, Raised())
    monkeypatch.setattr(
        model, "read_options", lambda *a, **k: replace(read(*a, **k), estimator=Raised())
    )
    fit = pickle.loads(pickle.dumps(quick_fit(DATA)))
    pd.testing.assert_frame_equal(fit.paths(), plain.paths() + 1)
    assert (fit.se().item(), fit.paths_se().iloc[0, 0]) == (2, 3)
    assert "(2.000)" in g.etable([fit, plain], type="md") and "2.000" in str(fit.summary())
    options = {"line": 5.2, "method": "plugin"}
    for read_off in (
        lambda each: each.predict(DATA),
        lambda each: g.validate(each, **options).predictions.predicted,
        lambda each: g.poverty_dynamics(each, **options, series="fitted").mean_welfare(),
    ):
        assert_allclose(read_off(fit), read_off(plain) + 1)
    raised = g.poverty_dynamics(fit, **options, series="fitted").intervals(4, n_jobs=1)
    assert (raised.loc["rate"].se < 0.01).all()  # no draw is poor, so they are raised too
