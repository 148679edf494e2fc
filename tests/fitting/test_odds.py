"""The terms of the odds: those that cannot count, and those that were asked only once."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from panels import fit_quietly, make_panel

from gfe_formula import Likelihood
from gfe_formula.fitting import options

DATA = make_panel(120, periods=4, groups=2).assign(
    trait=lambda d: np.sin(d.hh) + d.truth, school=lambda d: d.edu.map({0: "a", 1: "b", 2: "c"})
)
WAVE = DATA.groupby("hh").cumcount()
# One trait is asked on entry, and the other on leaving.
ASKED_ONCE = DATA.assign(
    trait=DATA.trait.where(WAVE == 0), school=DATA.school.mask(DATA.duplicated("hh", keep="last"))
)


def fit(data, odds="trait * school"):
    return fit_quietly("y ~ x", data, 2, estimator=Likelihood(shocks="normal", odds=odds))


def test_terms_that_cannot_count_are_dropped_by_name():
    data = DATA.assign(twin=2015 - DATA.trait, flat=0.1)
    found = fit(data, "trait + twin + flat")
    constant, collinear = found.diagnostics.warnings
    assert constant.startswith("Dropped 'flat' from the odds: every unit has the same")
    assert collinear.startswith("Dropped 'twin' from the odds: collinear")
    assert_allclose(found.odds(), fit(data, "trait").odds(), atol=1e-6)


def test_a_trait_that_was_asked_once_holds_for_every_wave():
    # An answer counts even where its row has no outcome, but a unit with none is dropped.
    whole, once = (
        each.assign(y=each.y.mask((WAVE == 0) & (each.hh < 130)), trait=each.trait[each.hh != 150])
        for each in (DATA, ASKED_ONCE)
    )
    expected, found = fit(whole), fit(once.iloc[::-1])
    assert found.diagnostics.dropped == expected.diagnostics.dropped
    assert "rows take trait from another wave" in " ".join(str(found.summary()).split())
    for each in (found, pickle.loads(pickle.dumps(found))):
        assert_allclose(each.odds(), expected.odds(), atol=1e-6)
    with pytest.warns(match="left out of the probabilities"):
        assert_allclose(found.probabilities(once).dropna(), expected.probabilities(), atol=1e-6)


def test_a_fit_that_was_stored_without_such_rows_opens_without_them(monkeypatch):
    read = options.read_estimator
    monkeypatch.setattr(options, "read_estimator", lambda given: (read(given)[0], given.odds))
    old = fit(DATA.assign(trait=DATA.trait.where(WAVE < 2)), "trait")
    monkeypatch.undo()
    assert pickle.loads(pickle.dumps(old)).nobs == (WAVE < 2).sum()


def test_a_covariate_that_was_asked_once_is_blamed_for_the_lost_waves():
    message = fit_quietly("y ~ trait", ASKED_ONCE, 1).diagnostics.warnings[0]
    assert f"{(WAVE > 0).sum()} with missing trait" in message and "id=" not in message
