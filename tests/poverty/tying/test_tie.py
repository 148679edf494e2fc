"""The completed panel against its survey, official rates, and the simulated truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from offices import completed, errors, leaving, rates, rotating, world
from surveys import KEYS

from gfe_formula import (
    Benchmark,
    GFEError,
    GFEWarning,
    RelativeLine,
    SurveyDesign,
    gfe,
    poverty_dynamics,
)

WORLD = world(2_000)
DATA = rotating(WORLD)
OFFICIAL = rates(DATA) + np.array([0.02, -0.02, 0.0, 0.03, 0.01])


@pytest.fixture(scope="module")
def tied():
    return completed(DATA, food_line=-0.3)


def test_rates_and_populations_are_the_surveys(tied):
    assert_allclose(tied.rates(), rates(DATA), atol=1e-8)
    assert_allclose(tied.status().extreme, rates(DATA, line=-0.3), atol=1e-8)
    assert_allclose(tied.panel(None).groupby("year").weight.sum(), DATA.groupby("year").w.sum())
    assert (completed(DATA, benchmark=None).rates() - rates(DATA)).abs().max() > 0.003
    assert "Tied to" in str(tied.summary())


def test_observed_outcomes_never_change():
    found = completed(DATA, benchmark=Benchmark(OFFICIAL, food_rates=OFFICIAL / 3), food_line=-0.3)
    for table in (found.panel(None), found.histories(2)):
        both = table.merge(DATA, on=["hh", "year"])
        assert both.observed.all() and both.welfare.equals(both.y)
    assert_allclose(found.status().extreme, OFFICIAL / 3, atol=1e-8)
    drawn = found.histories(30).rename(columns={"welfare": "y", "weight": "w"})
    assert_allclose(rates(drawn), OFFICIAL, atol=0.004)
    assert_allclose(rates(drawn, line=-0.3), OFFICIAL / 3, atol=0.004)


def test_figures_that_are_printed_together_agree():
    data = DATA.assign(w=DATA.w * np.exp((DATA.year - 2022) * DATA.y / 3))
    found = completed(data)
    shares, moves, own = found.time_poor(), found.transitions(), found.rates()
    assert shares["always"] <= own.min() and own.max() <= 1 - shares["never"]
    assert shares["share_of_time"] == pytest.approx(own.mean(), abs=0.002)
    assert_allclose(moves.poor_poor + moves.poor_nonpoor, own[:-1], atol=0.002)
    assert_allclose(moves.poor_poor + moves.nonpoor_poor, own[1:], atol=0.002)
    for year in (2020, 2024):
        assert found.during(year, year).periods_poor()[1] == pytest.approx(own[year], abs=1e-9)


def test_a_leaver_and_its_replacement_count_once():
    whole = world(3_000, periods=2)
    is_rich = whole.groupby("hh").y.transform("mean") > 0.4
    data = whole.assign(hh=whole.hh + 10**5 * (is_rich & (whole.year == 2021)))
    assert errors(completed(data), whole)[["ever", "always"]].abs().max() < 0.02
    assert errors(completed(data, method="plugin"), whole)["ever"] < -0.05


@pytest.mark.parametrize("by", ["north", ["north", "town"], "north^town"])
def test_named_categories_keep_their_rates(by):
    found = completed(DATA, benchmark=Benchmark(by=by))
    for name in [by] if isinstance(by, str) else by:
        parts = name.split("^")
        expected = rates(DATA, parts).to_numpy().reshape(5, -1)
        assert_allclose(found.rates(parts), expected, atol=1e-7)
    assert_allclose(found.rates(), rates(DATA), atol=1e-7)


BY_TOWN = rates(DATA, ["town"]) + np.array([0.02, -0.01])


@pytest.mark.parametrize(
    "table", [BY_TOWN, BY_TOWN.stack(), BY_TOWN.stack().rename("rate").reset_index()]
)
def test_official_rates_by_category(table):
    found = completed(DATA, benchmark=Benchmark(table))
    assert_allclose(found.rates("town"), BY_TOWN, atol=1e-7)


@pytest.mark.parametrize("options", [{"method": "plugin"}, {"weights": None}])
def test_nothing_else_is_tied_unless_asked(options):
    alone, usual = completed(DATA, benchmark=None, **options), completed(DATA, **options)
    assert alone.panel().equals(usual.panel())
    asked = completed(DATA, benchmark=Benchmark(OFFICIAL.to_dict()), **options)
    assert_allclose(asked.rates(), OFFICIAL, atol=1e-7)


def test_weights_that_are_not_cross_sectional_are_not_tied():
    design = SurveyDesign(weights="w", cross_sectional=False)
    assert (completed(DATA, design=design).rates() - rates(DATA)).abs().max() > 0.003


def test_a_whole_panel_stays_as_it_is():
    assert errors(completed(WORLD), WORLD).abs().max() < 1e-9


@pytest.mark.parametrize(
    "options",
    [
        {"line": RelativeLine(0.7)},
        {"population": "town == 1"},
        {"design": SurveyDesign(weights="w", domain="north == 1")},
        {"weights": "w * north"},
        {"formula": "y ~ 1 | hh"},
        {"formula": "floored ~ town", "line": -0.1},
        {"formula": "y ~ blank"},
    ],
    ids=str,
)
def test_the_tie_holds_where_features_meet(options):
    data = DATA[DATA.year != 2022].assign(floored=DATA.y.clip(lower=-0.2))
    found = completed(data.assign(blank=data.town.mask(data.hh % 9 == 0)), **options)
    assert_allclose(found.rates(), found.rates(observed=True), atol=1e-7)


def test_another_line_is_tied_too(tied):
    assert_allclose(tied.with_line(0.3).rates(), rates(DATA, line=0.3), atol=1e-8)
    assert_allclose(tied.with_line(-0.3).rates(), tied.status().extreme)


def test_a_stored_fit_and_a_stored_result_are_tied_alike(tied):
    fit = gfe("y ~ town", DATA, groups=1, design=SurveyDesign(weights="w"), **KEYS)
    again = poverty_dynamics(pickle.loads(pickle.dumps(fit)), line=0, draws=2)
    for each in (again, pickle.loads(pickle.dumps(tied))):
        assert_allclose(each.rates(), rates(DATA), atol=1e-8)


def test_each_draw_is_tied_to_its_own_cross_sections():
    tied = completed(DATA, benchmark=Benchmark(by="north"))
    options = {"measures": "rate", "by": "north", "changes": True}
    found, exact = tied.intervals(16, n_jobs=1, **options), tied.intervals(observed=True, **options)
    assert 0.8 < (found.se / exact.se).xs(1, level="north").mean() < 1.2
    assert_allclose(*(each.xs("(all)", level="north") for each in (found, exact)), atol=1e-6)
    official = completed(DATA, benchmark=Benchmark(OFFICIAL)).intervals(2, measures="rate")
    assert_allclose(official.se, 0, atol=1e-7)


def test_spoilt_cross_sections_are_not_tied_to_but_true_rates_mend_them():
    whole = world(9_000)
    due = rotating(whole)
    data = leaving(due, 0.35 * (due.y < 0))
    with pytest.warns(GFEWarning, match=r"spoilt.*not tied"):
        usual = completed(data)
    with pytest.warns(GFEWarning, match=r"spoilt.*as you asked"):
        forced = completed(data, benchmark=Benchmark())
    true = completed(data, benchmark=Benchmark(rates(whole)))
    misses = [abs(errors(each, whole)["ever"]) for each in (true, usual, forced)]
    assert misses[0] < 0.015 and misses[1] < misses[2] - 0.015


@pytest.mark.parametrize(
    ("benchmark", "message"),
    [
        (lambda: Benchmark(100 * OFFICIAL), "between 0 and 1, but that of 2020"),
        (lambda: Benchmark(OFFICIAL.drop(2023)), "no value for 2023"),
        (lambda: Benchmark(OFFICIAL.mask(OFFICIAL.index == 2021)), "2021"),
        (lambda: Benchmark(OFFICIAL.mask(OFFICIAL.index == 2022, 0.95)), "No completion.*2022"),
        (lambda: Benchmark(BY_TOWN.stack().drop((2024, 1))), "2024 where town is 1"),
        (lambda: Benchmark(food_rates=OFFICIAL), "food_line"),
        (lambda: Benchmark(by="county"), "county"),
        (lambda: Benchmark(by="hh"), "bands"),
        (lambda: Benchmark(0.3), "table by period"),
        (lambda: pd.Series(OFFICIAL), "Benchmark.rates=official"),
    ],
)
def test_bad_benchmarks_are_refused(benchmark, message):
    with pytest.raises(GFEError, match=message):
        completed(DATA, benchmark=benchmark())


def test_food_rates_above_the_poverty_rates_are_refused():
    with pytest.raises(GFEError, match=r"No completion.*2020"):
        completed(DATA, benchmark=Benchmark(OFFICIAL, food_rates=OFFICIAL + 0.02), food_line=-0.3)


def test_enaho_with_person_weights(enaho):
    fit = gfe("ihs_exp ~ rural + hh_size | province", enaho, groups=1, n_jobs=1, **KEYS)
    found = poverty_dynamics(fit, line="ihs_line", weights="weight * hh_size", draws=4)
    persons = enaho.assign(w=enaho.weight * enaho.hh_size, y=enaho.ihs_exp - enaho.ihs_line)
    assert_allclose(found.rates(), rates(persons), atol=1e-6)
    assert found.transitions().entry[2020] == pytest.approx(0.214, abs=0.015)
    assert not found.retention().is_spoilt


@pytest.mark.parametrize("rule", ["carry", "interpolate"])
def test_person_weights_count_alike_as_a_product_and_as_a_column(rule):
    data = rotating(world(600))
    data = data.assign(size=np.random.default_rng(0).integers(1, 6, len(data)))
    data = data.assign(persons=data.w * data["size"], y=data.y - 0.1 * data["size"] + 0.3)
    product, column = (
        completed(data, "y ~ size", weights=each, fill={"size": rule}).periods_poor()
        for each in ("w * size", "persons")
    )
    assert_allclose(product, column)
