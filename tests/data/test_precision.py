import numpy as np
import pandas as pd
import pytest
from surveys import KEYS, observed, quick_fit

from gfe_formula import poverty_dynamics, read_data, restrict
from gfe_formula.data.frames import as_frame

DATA = observed().assign(y=lambda d: (d.y - 3).round(1))[["hh", "year", "y"]]
WRITERS = {
    "dta": lambda data, file: data.to_stata(file, write_index=False),
    "parquet": lambda data, file: data.to_parquet(file),
    "feather": lambda data, file: data.to_feather(file),
    "csv": lambda data, file: data.astype({"y": float}).to_csv(file, index=False),
}


@pytest.mark.parametrize("kind", WRITERS)
def test_singles_in_a_file_are_the_decimals_that_were_typed(tmp_path, kind):
    WRITERS[kind](DATA.astype({"y": "float32"}), tmp_path / f"survey.{kind}")
    assert read_data(tmp_path / f"survey.{kind}").y.tolist() == DATA.y.tolist()


@pytest.mark.parametrize("width", ["float32", "Float32", "float64"])
def test_a_household_at_the_line_is_not_poor(width):
    assert (DATA.y == 2.3).sum() > 50
    fit = quick_fit(DATA.astype({"y": "float32"}).astype({"y": width}), "y ~ 1", groups=1)
    rates = poverty_dynamics(fit, line=2.3).rates(observed=True)
    np.testing.assert_allclose(rates, (DATA.y < 2.3).groupby(DATA.year).mean())


@pytest.mark.parametrize(
    "values",
    [
        np.float32([123456792, 5]),
        [100.00390625, 0.5],
        [0.1 + 0.2, 1250000.25],
        [1250000.25],
        [1e300],
    ],
)
def test_other_numbers_keep_every_digit(values):
    assert as_frame(pd.DataFrame({"x": values})).x.tolist() == [float(v) for v in values]


def test_a_line_or_cutoff_in_single_precision_is_mended_like_the_outcome():
    data, line = DATA.astype({"y": "float32"}), np.float32(2.2)  # both lie above 2.2
    fit, expected = quick_fit(data, "y ~ 1", groups=1), (DATA.y < 2.2).groupby(DATA.year).mean()
    for each in (line, float(line), dict.fromkeys(DATA.year, line)):
        np.testing.assert_allclose(poverty_dynamics(fit, line=each).rates(observed=True), expected)
    kept = restrict(data, always="y >= cut", context={"cut": line}, **KEYS)
    assert kept.index.equals(restrict(DATA, always="y >= 2.2", **KEYS).index)


def test_waves_of_singles_among_doubles():
    mixed = pd.DataFrame({"x": [float(np.float32(2.3)), 2.3, 0.1 + 0.2]})
    assert as_frame(mixed).x.tolist() == [2.3, 2.3, 0.1 + 0.2]
