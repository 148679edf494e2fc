import numpy as np
import pandas as pd
import pytest
from surveys import observed, quick_fit

from gfe_formula import poverty_dynamics, read_data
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
    [np.float32([123456792, 5]), [100.00390625, 0.5], [0.1 + 0.2, float(np.float32(2.3))], [1e300]],
)
def test_other_numbers_keep_every_digit(values):
    assert as_frame(pd.DataFrame({"x": values})).x.tolist() == [float(v) for v in values]
