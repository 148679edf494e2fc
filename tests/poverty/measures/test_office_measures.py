"""Persistent poverty, the decompositions and the matrix, against pandas on exported histories."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, observed, quick_fit, survey

from gfe_formula import GFEError, GFEWarning, backtest, gfe, poverty_dynamics

pytestmark = pytest.mark.filterwarnings("ignore::gfe_formula.GFEWarning")
OPTIONS = {"line": "line", "weights": "w", "scale": "log", "draws": 4}


@pytest.fixture(scope="module")
def dynamics(fit):
    return poverty_dynamics(fit, **OPTIONS)


def wide(histories, name):
    return histories.pivot(index=["draw", "hh"], columns="year", values=name)


def test_exported_histories_are_those_of_the_measures(dynamics, data):
    histories = dynamics.histories(4)
    assert list(histories)[:7] == ["draw", "hh", "year", "welfare", "poor", "observed", "weight"]
    seen = histories[histories.observed].merge(data, on=["hh", "year"])
    assert len(seen) == 4 * len(data) and (seen.welfare == seen.y).all()
    counts, weights = wide(histories, "poor").sum(axis=1), wide(histories, "history_weight")[2010]
    assert_allclose(dynamics.periods_poor(), np.bincount(counts, weights) / weights.sum())
    pd.testing.assert_frame_equal(dynamics.histories(6).query("draw <= 4"), histories)
    assert (
        dynamics.histories(6).query("not observed").groupby(["hh", "year"]).welfare.std().min() > 0
    )


def test_persistent_poverty(dynamics):
    poor, weights = (wide(dynamics.histories(4), name) for name in ("poor", "weight"))
    assert dynamics.persistent().index.tolist() == [2013, 2014, 2015]
    for year, found in dynamics.persistent().items():
        status = poor[year] & (poor[[year - 3, year - 2, year - 1]].sum(axis=1) >= 2)
        assert found == pytest.approx(np.average(status, weights=weights[year]))


@pytest.mark.parametrize("alpha", [1, 2, 3.5])
def test_decompositions(dynamics, alpha):
    part = dynamics.during(2011, 2014)
    histories = part.histories(4)
    ratios = np.exp(wide(histories, "welfare") - wide(histories, "line"))
    gaps, weights = (1 - ratios).clip(lower=0), wide(histories, "history_weight")[2011]
    own = (gaps**alpha).mean(axis=1)
    total = np.average(own, weights=weights)
    chronic = np.average((1 - ratios.mean(axis=1)).clip(lower=0) ** alpha, weights=weights)
    assert_allclose(part.decompose("jalan_ravallion", alpha), [total, chronic, total - chronic])
    total **= 1 / alpha
    passing = np.average(own ** (1 / alpha) - gaps.mean(axis=1), weights=weights)
    assert_allclose(part.decompose("duclos", alpha), [total, total - passing, passing], atol=1e-15)


def test_matrices(dynamics):
    histories = dynamics.histories(4)
    ratios = np.exp(wide(histories, "welfare") - wide(histories, "line"))[[2011, 2013]]
    weights = wide(histories, "weight")

    def shares(classes):
        table = pd.crosstab(classes[2011], classes[2013], weights[2013], aggfunc="sum")
        return table.fillna(0).div(table.sum(axis=1), axis=0)

    def tercile(values):
        mass = weights[values.name].groupby(values).sum()
        return values.map(3 * (mass.cumsum() - mass / 2) // mass.sum())

    by_line = dynamics.matrix(2011, 2013, lines=[1, 1.5])
    assert_allclose(by_line, shares((ratios >= 1).astype(int) + (ratios >= 1.5)))
    found, expected = dynamics.matrix(2011, 2013, quantiles=3), shares(ratios.apply(tercile))
    assert_allclose(found, expected)
    assert found.shorrocks == pytest.approx((3 - np.trace(expected)) / 2)
    two = pickle.loads(pickle.dumps(dynamics.matrix(2011, 2013, lines=[1])))
    assert two.shorrocks == pytest.approx(dynamics.mobility(2).shorrocks[2013])
    cells = [text.get_text() for text in two.plot().axes[0].texts]
    assert cells == [f"{share:.0%}" for share in two.to_numpy().ravel()]


def test_a_stretch_of_a_balanced_panel_equals_a_panel_of_those_years():
    data = survey(units=200).assign(w=lambda d: 1 + d.hh % 3)
    whole, short = (
        poverty_dynamics(quick_fit(each, groups=1), **OPTIONS, food_line="line - 0.2")
        for each in (data, data[data.year.between(2011, 2014)])
    )
    part = whole.during(2010, 2014).during(2011)
    names = "rates status transitions periods_poor chronic spells fgt foster persistent decompose"
    for name in [*names.split(), "matrix", "mean_welfare"]:
        assert_allclose(getattr(part, name)(by="edu"), getattr(short, name)(by="edu"), atol=1e-12)
    assert_allclose(part.transitions(observed=True), short.transitions(observed=True))
    assert_allclose(part.with_line(5.0).time_poor(), short.with_line(5.0).time_poor())
    assert "Chronic (poor in 3 or more" in str(part.summary())


def test_a_stretch_counts_whoever_is_in_the_population_throughout_it(fit, data):
    dynamics = poverty_dynamics(fit, **OPTIONS, fill={"age": "trend"}, population="age <= 45")
    histories = dynamics.during(2010, 2011).histories(1)
    young = data[data.age - data.year + 2011 <= 45].hh
    assert set(histories[histories.history_weight > 0].hh) == set(young)


def test_subgroups_average_back_and_equal_their_own_population(fit, data):
    unweighted = OPTIONS | {"weights": None}  # so that the model is the same, and is not tied
    dynamics, alone = (
        poverty_dynamics(fit, **unweighted, population=p) for p in (None, "edu == 1")
    )
    whole = data.groupby("edu").hh.nunique()
    for name in ("periods_poor", "time_poor", "chronic", "foster", "decompose"):
        found = getattr(dynamics, name)(by="edu")
        assert_allclose(found @ whole / whole.sum(), getattr(dynamics, name)())
        assert_allclose(found[1], getattr(alone, name)())
    by_year = dynamics.panel(None).merge(data[["hh", "edu"]].drop_duplicates())
    by_year = by_year.pivot_table("weight", "year", "edu", aggfunc="sum")
    for name in ("rates", "fgt", "persistent"):
        found = getattr(dynamics, name)(by="edu")
        weights = by_year.loc[found.index]
        assert_allclose(np.average(found, 1, weights), getattr(dynamics, name)())
    for name in ("transitions", "mobility", "status", "spells"):
        assert_allclose(getattr(dynamics, name)(by="edu").loc[1], getattr(alone, name)())
    assert_allclose(dynamics.matrix(lines=[1, 2], by="edu").loc[1], alone.matrix(lines=[1, 2]))


def test_a_category_that_changes_is_read_in_the_period_named_or_the_first():
    data = survey(units=300).assign(w=1.0, late=lambda d: 1 * (d.year > 2010 + d.hh % 4))
    dynamics = poverty_dynamics(quick_fit(data, groups=1), **OPTIONS).during(2012, 2015)
    data["poor"] = data.y < data.line
    poor, late = (data.pivot(index="hh", columns="year", values=name) for name in ("poor", "late"))
    with pytest.warns(GFEWarning, match="category of its first period"):
        found = dynamics.chronic(2, by="late")
    assert_allclose(found, (poor.loc[:, 2012:].sum(axis=1) >= 2).groupby(late[2012]).mean())
    stayed = (poor[2012] & poor[2013]).groupby(late[2013]).mean()
    assert_allclose(dynamics.transitions(by="late").poor_poor.xs(2013, level="year"), stayed)
    rising = (~poor[2015])[poor[2012]].groupby(late[2012]).mean()
    assert_allclose(dynamics.matrix(lines=[1], by="late").iloc[::2, 1], rising)


def test_blank_and_small_categories_and_long_horizons_are_named(data):
    data = data.assign(kind=np.select([data.hh < 7, data.hh < 47], ["rare", None], "usual"))
    dynamics = poverty_dynamics(quick_fit(data), **OPTIONS)
    for call, message in (
        (lambda: dynamics.chronic(by="kind"), r"40 units, .* no value of 'kind'"),
        (lambda: dynamics.rates(by="kind"), r"'rare' rest on too few units \(7\)"),
        (lambda: dynamics.transitions(4), "spans 4 .* more than 3, so it is an extrapolation"),
        (lambda: dynamics.matrix(2011), "matrix spans 4 .* extrapolation"),
        (lambda: dynamics.vulnerability(4), "forecast spans 4 .* extrapolation"),
        (lambda: dynamics.matrix(2010, 2011, lines=[0.001, 1]), "Nobody starts in class"),
    ):
        with pytest.warns(GFEWarning, match=message):
            call()
    with warnings.catch_warnings(action="error"):
        assert "matrix spans 5" in " ".join(str(dynamics.matrix().summary()).split())


@pytest.mark.filterwarnings("error")
def test_what_the_survey_spans_draws_no_warning(dynamics):
    assert dynamics.transitions(3).notna().all(axis=None)
    assert dynamics.persistent(by="edu").notna().all(axis=None)


def test_persistent_poverty_does_not_cross_a_skipped_wave():
    data = survey(units=100, years=[2010, 2011, 2012, 2013, 2015, 2016, 2017, 2018])
    dynamics = poverty_dynamics(quick_fit(data, groups=1), **OPTIONS)
    assert dynamics.persistent().index.tolist() == [2013, 2018]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.during(2013).persistent(), "four waves in a row"),
        (lambda d: d.during(2009, 2012), "start=2009 is not among the periods"),
        (lambda d: d.during(2014, 2012), "comes after"),
        (lambda d: d.during(2014).chronic(3), "beyond the window of 2"),
        (lambda d: d.matrix(2012, 2012), "needs two periods"),
        (lambda d: d.matrix(quantiles=4, lines=[1]), "either quantiles or lines"),
        (lambda d: d.matrix(lines=[2, 1]), "rising multiples"),
        (lambda d: d.matrix(observed=True), "No unit has a status in both"),
        (lambda d: d.decompose("duclos", 0.5), "alpha of 1 or more"),
        (lambda d: d.decompose("jalan"), "method must be one of"),
        (lambda d: d.vulnerability(growth="2%"), "growth must be a number"),
        (lambda d: d.vulnerability_rate(threshold=50), "between 0 and 1"),
    ],
)
def test_bad_arguments_are_named(dynamics, call, message):
    with pytest.raises(GFEError, match=message):
        call(dynamics)


def test_quantiles_need_money_only_where_lines_differ(fit):
    plain, in_money = (poverty_dynamics(fit, line=5.2, draws=2, scale=s) for s in (None, "log"))
    assert_allclose(plain.matrix(), in_money.matrix())
    with pytest.raises(GFEError, match="scale="):
        plain.with_line("line").matrix()


def test_a_mass_of_equal_incomes_is_named():
    data = observed().assign(y=lambda d: d.y.clip(lower=5.2))
    with pytest.warns(GFEWarning, match="one and the same welfare"):
        poverty_dynamics(quick_fit(data), line=5.3, draws=2).matrix(2012, 2013)


@pytest.fixture(scope="module")
def five_waves(enaho):
    data = enaho[enaho.year <= 2019]
    data = data[data.groupby("hh").year.transform("size") == 5]
    return gfe("log(exp_pc / line) ~ rural + hh_size | province", data, groups=4, n_jobs=1, **KEYS)


def test_the_five_wave_sample_gives_the_values_worked_out_from_the_formulas(five_waves):
    dynamics = poverty_dynamics(five_waves, line=0, draws=2)
    assert dynamics.persistent()[2019] == pytest.approx(0.091437, abs=5e-7)
    assert_allclose(dynamics.decompose()[:2], [0.0137983, 0.0062168], atol=5e-8)
    assert_allclose(dynamics.decompose("duclos")[::2], [0.1174663, 0.0173295], atol=5e-8)
    matrix = dynamics.matrix(2015, 2019, quantiles=5)
    # One household at the edge of a quintile is 0.0024 of its row.
    assert_allclose(np.diag(matrix), [0.495, 0.293, 0.29, 0.337, 0.57], atol=0.0024)
    assert matrix.shorrocks == pytest.approx(0.75, abs=0.005)


@pytest.mark.long
def test_three_of_the_five_waves_recover_persistent_poverty_and_the_quintiles(five_waves):
    table = backtest(five_waves, line=0, window=3, cuts=10, n_jobs=1).table
    errors = (table.posterior - table.truth).abs()
    assert table.truth["persistent"] == pytest.approx(0.091437, abs=5e-7)
    assert errors["persistent"] < 0.01 and errors.filter(like="quintile_").max() < 0.04
    assert (table.plugin - table.truth)["quintile_1"] > 0.1


def warnings_of(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return " ".join(str(each.message) for each in caught)


def test_a_subgroup_that_the_model_cannot_see_is_named_with_its_bias():
    everything = survey(units=4_000, waves=(2,), seed=3)
    everything = everything.assign(rural=everything.hh % 2, odd=everything.hh // 2 % 2)
    everything["y"] -= 0.5 * everything.rural - 0.3
    data = everything[everything.seen]
    blind = poverty_dynamics(quick_fit(data, groups=1), **OPTIONS)
    said = warnings_of(lambda: blind.chronic(by="rural"))
    label, points, side = re.search(r"For (\d), .* about (\S+) points too (\w+)", said).groups()
    truth = (everything.y < everything.line).groupby(everything.rural).mean()
    errors = blind.rates(by="rural").mean() - truth
    bias = (errors - errors.mean())[int(label)]  # less the sampling error that both share
    assert 100 * bias == pytest.approx(float(points) * (1 if side == "high" else -1), abs=1)
    assert abs(bias) > 0.02
    assert "not know" in warnings_of(lambda: blind.intervals(2, by="rural", n_jobs=1))
    assert "not know" not in warnings_of(lambda: blind.chronic(by="odd"))
    assert "not know" not in warnings_of(lambda: blind.rates(by="rural", observed=True))


def test_observed_moves_count_only_the_units_seen_at_both_ends(data):
    dynamics = poverty_dynamics(quick_fit(data.assign(third=data.hh % 3)), **OPTIONS)
    seen = data.pivot(index="hh", columns="year", values="y").notna()
    both = (seen[2010] & seen[2013]).groupby(seen.index % 3).sum()
    assert both.min() < 30 < data.groupby(["year", data.hh % 3]).size().min()
    assert "too few" not in warnings_of(lambda: dynamics.rates(by="third", observed=True))
    for call in (
        lambda: dynamics.matrix(2010, 2013, by="third", observed=True),
        lambda: dynamics.during(2010, 2013).transitions(3, by="third", observed=True),
    ):
        assert re.search(rf"too few units \(.*{both.min()}", warnings_of(call))


def test_a_column_named_group_is_not_passed_over_in_silence(data):
    dynamics = poverty_dynamics(quick_fit(data.assign(group=data.area)), **OPTIONS)
    assert "rename it" in warnings_of(lambda: dynamics.rates(by="group"))
