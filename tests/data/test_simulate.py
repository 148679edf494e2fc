import numpy as np
import pyfixest
import pytest

from gfe_formula import gfe, simulate_panel

DATA = simulate_panel()


def test_matches_the_papers_summary_table():
    first = DATA.groupby("hh").first()
    assert len(first) == 14_886
    assert len(DATA) == pytest.approx(56_390, rel=0.01)
    for column, mean, sd in [("ihs_exp", 6.53, 0.70), ("ihs_line", 6.13, 0.20)]:
        assert DATA[column].agg(["mean", "std"]).tolist() == pytest.approx([mean, sd], abs=0.03)
    shares = {"female": 0.21, "spanish": 0.75, "married": 0.77, "urban": 0.76, "water": 0.74}
    assert first[list(shares)].mean().to_dict() == pytest.approx(shares, abs=0.02)
    assert first.age.mean() == pytest.approx(41.22, abs=0.7)
    assert DATA.age.between(25, 55).all()


def test_matches_the_papers_regression_table():
    fit = pyfixest.feols(
        "ihs_exp ~ female + age + I(age**2) + C(edu) + spanish | province + year", DATA
    )
    published = [0.1248, -0.0241, 0.0004, 0.1547, 0.3849, 0.8049, 0.1582]
    np.testing.assert_allclose(fit.coef(), published, atol=0.04)
    assert fit._r2 == pytest.approx(0.492, abs=0.04)


def test_true_groups_are_recovered_and_the_data_are_called_simulated():
    formula = "ihs_exp ~ female + age^2 + factor(edu) + married + urban + water | province"
    fit = gfe(formula, DATA, groups=4, id="hh", time="year", search="fast")
    assert (fit.membership() == DATA.groupby("hh").true_group.first()).mean() > 0.8
    assert "simulated" in str(fit.summary())


def test_seed_decides():
    assert simulate_panel(50, seed=1).equals(simulate_panel(50, seed=1))
    assert not simulate_panel(50, seed=1).equals(simulate_panel(50, seed=2))
