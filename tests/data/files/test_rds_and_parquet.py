"""R's .rds files and Parquet."""

import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEError, GFEWarning

SCRIPT = """
d <- data.frame(
  id = c("007", "7", NA), n = c(1L, NA, 3L), ok = c(TRUE, NA, FALSE),
  edu = factor(c("low", "high", NA), c("low", "mid", "high")),
  wave = factor(c("b", "a", "b"), c("b", "a"), ordered = TRUE),
  day = as.Date(c("2019-01-02", NA, "2020-01-01"))
)
bits <- as.raw(c(1, 0, 0, 0, 0, 0, 32, 0, rep(0, 7), 128, 5, rep(0, 7)))
d$long <- structure(readBin(bits, "double", 3, endian = "little"), class = "integer64")
saveRDS(d, "panel.rds")
saveRDS(d, "packed.rds", compress = "xz")
saveRDS(list(d, d), "list.rds")
days <- structure(c(18000L, NA, -1L), class = c("IDate", "Date"))
saveRDS(data.frame(a = days, n = 781L, b = .Date(c(1L, 2L, 3L))), "days.rds")
d$z <- scale(c(1, 2, 3))
saveRDS(d, "matrix.rds")
saveRDS(1:3, "vector.rds")
saveRDS(data.frame(a = 1, a = 2, check.names = FALSE), "repeated.rds")
saveRDS(data.frame(x = structure(c(1, 99), na_values = 99)), "spss.rds")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    pytest.importorskip("pyreadr")
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("rds")
    (folder / "write.R").write_text(SCRIPT)
    subprocess.run(["Rscript", "write.R"], cwd=folder, check=True)
    return folder


@pytest.mark.parametrize("name", ["panel.rds", "packed.rds"])
def test_data_frame_of_r(from_r, name):
    found = read_data(from_r / name)
    first = ["007", 1, True, "low", "b", pd.Timestamp("2019-01-02"), 2**53 + 1]
    assert found.iloc[0].tolist() == first
    assert found.isna().sum().tolist() == [1, 1, 1, 1, 0, 1, 1]
    assert found["edu"].dtype == pd.CategoricalDtype(["low", "mid", "high"])
    assert list(found["edu"].cat.categories) == ["low", "mid", "high"]
    assert found["wave"].dtype == pd.CategoricalDtype(["b", "a"], ordered=True)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("list", "list"),
        ("matrix", "matrix columns"),
        ("vector", "data frame"),
        ("repeated", "repeated: 'a'"),
    ],
)
def test_other_objects_of_r(from_r, name, message):
    with pytest.raises(GFEError, match=f"rds'.*{message}"):
        read_data(from_r / f"{name}.rds")


def test_dates_stored_as_integers(from_r):
    assert read_data(from_r / "days.rds").to_dict("list") == {
        "a": [pd.Timestamp("2019-04-14"), pd.NaT, pd.Timestamp("1969-12-31")],
        "n": [781] * 3,
        "b": list(pd.date_range("1970-01-02", periods=3)),
    }


def test_user_missing_codes_in_r_are_reported(from_r):
    with pytest.warns(GFEWarning, match="zap_missing"):
        read_data(from_r / "spss.rds")
    assert read_data(from_r / "spss.rds", missing=99)["x"].isna().tolist() == [False, True]


def test_absent_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyreadr", None)
    with pytest.raises(GFEError, match=r'pip install "\.\[rds\]"'):
        read(b"X\n\x00\x00\x00\x03", "a.rds")


def test_parquet(read):
    frame = pd.DataFrame(
        {
            "hh": ["007", "7"],
            "wave": pd.period_range("2019Q3", periods=2, freq="Q"),
            "long": pd.array([2**53 + 1, None], "Int64"),
            "edu": pd.Categorical(["low", "high"], ["low", "high"], ordered=True),
            "n": np.int8([100, 2]),
            "f": np.float32([0.1, np.nan]),
        }
    )
    frame.attrs["variable_labels"] = {"n": "Members"}
    found = read(frame.set_index(["hh", "wave"]).to_parquet(), "a.parquet")
    assert_frame_equal(
        found, frame.astype({"n": "int64", "f": "float64"}), check_exact=True, check_like=True
    )
    assert found.attrs == frame.attrs


def test_parquet_with_an_evenly_spaced_index(read):
    frame = pd.DataFrame({"y": [1, 2]}, index=pd.RangeIndex(2019, 2021, name="year"))
    found = read(frame.to_parquet(), "a.parquet")
    assert found.to_dict("list") == {"y": [1, 2], "year": [2019, 2020]}
