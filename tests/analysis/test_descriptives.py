"""Group profiles and summary statistics by hand."""

import numpy as np
from numpy.testing import assert_allclose
from surveys import KEYS, quick_fit

from gfe_formula import profile_groups, summary_statistics


def test_profiles_are_weighted_first_wave_means(data):
    fit = quick_fit(data.sample(frac=1, random_state=0), "y ~ age + I(age**2) + C(edu)", groups=4)
    table = profile_groups(fit, weights="w")
    assert table["name"].tolist() == ["Top", "Upper-mid", "Lower-mid", "Bottom"]
    assert table.columns.tolist()[3:] == ["y", "age", "edu = 0", "edu = 1", "edu = 2"]
    first = data.groupby("hh").first()
    for group, rows in first.groupby(fit.membership()):
        values = [rows.y, rows.age, *(rows.edu == level for level in range(3))]
        expected = [len(rows), rows.w.sum() / first.w.sum(), *np.average(values, 1, rows.w)]
        assert_allclose(table.loc[group].iloc[1:].astype(float), expected)


def test_a_lagged_outcome_is_listed_once(data):
    assert profile_groups(quick_fit(data, "y ~ l(y)")).columns.is_unique


def test_summary_statistics_skip_missing_values_and_zero_weights(data):
    data = data.assign(x=data.x.mask(data.index % 7 == 0), w=data.w.mask(data.index % 5 == 0, 0))
    table = summary_statistics(data[::-1], "x", weights="w", baseline="x", **KEYS)
    for name, rows in (("All rows", data), ("First wave", data.drop_duplicates("hh"))):
        rows = rows[rows.x.notna() & (rows.w > 0)]
        variance = np.cov(rows.x, aweights=rows.w, ddof=0) * len(rows) / (len(rows) - 1)
        expected = [np.average(rows.x, weights=rows.w), np.sqrt(variance), len(rows)]
        assert_allclose(table.loc[(name, "x"), :], expected)
