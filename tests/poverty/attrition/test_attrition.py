"""Retention, reweighting, false links and sensitivity, where the truth is known."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_allclose
from offices import completed, leaving, long_run, rates, rotating, world

from gfe_formula import Benchmark, GFEError, GFEWarning, SurveyDesign

WORLD = world(6_000)
DUE = rotating(WORLD)


def was_poor(data):
    return data.groupby("hh").y.shift() < 0


def quietly(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", "With at most two waves")
        return completed(data, **options)


def test_planned_rotation_is_no_drop_out():
    table = quietly(DUE).retention().table
    first, last = (DUE.groupby("hh").year.agg(each).value_counts() for each in ("min", "max"))
    assert (table.retention == 1).all()
    assert table.entrants.tolist() == first[table.index].tolist()
    assert table.rotated.tolist() == last[table.index - 1].tolist()


@pytest.mark.parametrize("waves", [None, 3])
def test_drop_out_at_random_is_counted_and_spoils_nothing(waves):
    found = quietly(leaving(DUE, 0.2)).retention(waves)
    assert_allclose(found.table.retention, 0.8, atol=0.03)
    assert not found.is_spoilt and "within sampling error" in " ".join(found.summary().notes)
    assert len(found.plot().axes) == 2


def test_a_rest_between_visits_is_no_drop_out():
    whole = world(3_000, periods=10)
    since = whole.year - 2020 - np.random.default_rng(0).integers(-5, 10, 3_000)[whole.hh]
    table = completed(whole[since.isin([0, 1, 4, 5])]).retention().table
    assert table.retention.min() > 0.99


def test_a_missed_first_interview_does_not_shift_the_plan():
    whole, rng = world(6_000, periods=14), np.random.default_rng(0)
    since = whole.year - 2020 - rng.integers(-5, 14, 6_000)[whole.hh]
    data = whole[since.isin([0, 1, 4, 5]) & (rng.random(len(whole)) > 0.1)]
    table = completed(data, method="plugin").retention().table.loc[2025:2030]
    assert table.stayed.sum() / table.due.sum() == pytest.approx(0.9, abs=0.025)


@pytest.mark.parametrize("chance", [0, 0.15])
def test_stays_of_several_lengths_are_planned(chance):
    whole, rng = world(6_000, periods=8), np.random.default_rng(1)
    since = whole.year - 2020 - rng.integers(-4, 8, 6_000)[whole.hh]
    due = whole[(since >= 0) & (since < rng.integers(2, 6, 6_000)[whole.hh])]
    table = completed(leaving(due, chance), method="plugin").retention().table
    assert table.stayed.sum() / table.due.sum() == pytest.approx(1 - chance, abs=0.02)


def test_sampling_units_that_leave_whole_are_planned():
    whole = world(3_000, periods=2)
    data = leaving(whole[(whole.year == 2020) | (whole.psu % 3 > 0)], 0.1)
    table = completed(data, design=SurveyDesign(weights="w", cluster="psu")).retention().table
    assert table.rotated.item() == 1_000 and table.due.item() == 2_000


def test_those_who_left_are_counted_by_hand():
    whole = world(3_000, periods=2)
    data = leaving(whole, 0.1 + 0.3 * was_poor(whole))
    with pytest.warns(GFEWarning, match="spoilt"):
        found = completed(data).retention()
    first = data[data.year == 2020]
    stays = first.hh.isin(data.hh[data.year == 2021])
    assert found.is_spoilt and found.table.loc[2021, ["due", "stayed"]].tolist() == [
        3_000,
        stays.sum(),
    ]
    for name, values in (("Poor", first.y < 0), ("town", first.town)):
        expected = [np.average(values, weights=first.w * each) for each in (stays, ~stays)]
        assert_allclose(found.differences.loc[name, ["stayed", "left"]], expected)


def test_weights_that_allow_for_drop_out_spoil_nothing():
    whole = world(3_000, periods=2)
    chance = 0.1 * (whole.year == 2021) + 0.3 * was_poor(whole)
    assert (
        not quietly(leaving(whole.assign(w=whole.w / (1 - chance)), chance)).retention().is_spoilt
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_small_domain_is_not_judged_by_its_own_noise(seed):
    """Those who are not poor leave, and units like them take their place."""
    whole = world(4_000, periods=2, seed=seed)
    leaves = (whole.groupby("hh").y.transform("first") > 0) & (whole.hh % 5 < 2)
    data = whole.assign(hh=whole.hh + 4_000 * (leaves & (whole.year == 2021)))
    dynamics = quietly(data, design=SurveyDesign(weights="w", domain="psu < 40"))
    assert_allclose(dynamics.rates(), rates(data[data.psu < 40]), atol=1e-6)


def test_national_rates_for_a_domain_draw_a_warning():
    towns = SurveyDesign(weights="w", domain="town == 1")
    with pytest.warns(GFEWarning, match="taken to be the domain's"):
        completed(DUE, design=towns, benchmark=Benchmark(rates(DUE)))
    quietly(DUE, design=towns, benchmark=Benchmark(rates(DUE[DUE.town == 1]) + 0.02))


def test_those_who_stayed_stand_for_those_who_left():
    whole = world(9_000, periods=2)
    before = whole.groupby("hh").y.shift()
    found = completed(leaving(whole, 0.6 / (1 + np.exp(4 * before))))
    both = long_run(whole)["always"]
    assert found.transitions(observed=True).poor_poor.item() < both - 0.04
    assert found.transitions(observed="reweighted").poor_poor.item() == pytest.approx(
        both, abs=0.01
    )
    table = found.intervals(observed="reweighted", measures="always_poor")
    assert table.lower.item() < both < table.upper.item() < both + 0.03
    with pytest.raises(GFEError, match="several periods"):
        found.rates(observed="reweighted")


def test_those_who_stayed_keep_the_weighted_rate_of_everyone():
    whole = world(3_000, periods=2)
    whole["w"] *= np.where(whole.groupby("hh").y.transform("first") < 0, 0.3, 1)
    chance = (0.1 + 0.3 * was_poor(whole)) * (whole.year == 2021)
    found = completed(leaving(whole.assign(w=whole.w / (1 - chance)), chance))
    moves = found.transitions(observed="reweighted")
    assert_allclose(moves.poor_poor + moves.poor_nonpoor, rates(whole)[2020], atol=1e-3)


@pytest.mark.parametrize(("share", "message"), [(0.3, "'psu' changes in"), (1, "no more alike")])
def test_false_links_are_found(share, message):
    whole, rng = world(2_000, periods=2), np.random.default_rng(0)
    mixed = np.flatnonzero((whole.year == 2021) & (rng.random(len(whole)) < share))
    whole.loc[mixed, "hh"] = rng.permutation(whole.hh[mixed])
    with pytest.warns(GFEWarning, match=message):
        completed(whole if share < 1 else whole.drop(columns="psu"))


def test_false_links_between_neighbours_are_found():
    whole, rng = world(2_000, periods=2), np.random.default_rng(0)
    whole["y"] += rng.normal(0, 0.4, 200)[whole.psu]
    later = whole[whole.year == 2021]
    whole.loc[later.index, "hh"] = later.groupby("psu").hh.transform(rng.permutation)
    with pytest.warns(GFEWarning, match="two units of the same 'psu'"):
        completed(whole)


def test_sampling_units_that_were_numbered_afresh_are_no_false_links():
    quietly(DUE.assign(psu=DUE.psu + 1_000 * DUE.year))


def test_each_row_of_the_sensitivity_is_the_call_that_it_names():
    whole = world(1_500)
    whole["job"] = np.random.default_rng(1).integers(0, 2, len(whole))
    data = leaving(rotating(whole.assign(y=whole.y + 0.4 * whole.job - 0.2)), 0.15)
    found = completed(data, "y ~ town + job").sensitivity(measurement_error=0.1)
    for name, options in {
        "As estimated": {},
        "Covariates carried": {"fill": {"job": "carry"}},
        "No benchmark": {"benchmark": None},
        "Measurement error": {"measurement_error": 0.1},
    }.items():
        other = completed(data, "y ~ town + job", **options)
        expected = [other.rates()[2024], other.chronic(), other.transitions().exit[2024]]
        assert_allclose(found.table.loc[name, ["rate", "chronic", "exit"]], expected)
    assert found.table.rate["Worse drop-out"] > found.table.rate["As estimated"] + 0.002
    assert "Worse drop-out" in str(found.summary()) and len(found.plot().axes) == 3
