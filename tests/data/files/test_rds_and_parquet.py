"""R's .rds files and Parquet."""

import gzip
import shutil
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEError, GFEWarning

SCRIPT = r"""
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

saveRDS(data.frame(x = 1:2, y = I(list(1, 2))), "nested.rds")
saveRDS(data.frame(x = as.raw(1:2)), "raw.rds")
saveRDS("data.frame", "word.rds")
saveRDS(unname(data.frame(1, 2)), "unnamed.rds")
ragged <- structure(list(a = 1:3, b = 1:2), class = "data.frame", row.names = 1:3)
saveRDS(ragged, "ragged.rds")
recipes <- function() data.frame(
  down = 2019:2016, real = as.numeric(4:1), sorted = sort(c(3, 1, 2, 0.5)), day = .Date(1:4),
  id = as.character(c(100000L, NA, 7L, -1L)), code = as.character(c(0.1 + 0.2, NA, 1e5, 123456)),
  edge = as.character(c(-Inf, 1234567890123456, 1e-4, 0.001))
)
saveRDS(recipes(), "recipes.rds")
saveRDS(recipes(), "spelt_out.rds", version = 2)
options(scipen = 99)
saveRDS(data.frame(id = as.character(c(1e5, 1e15))), "scipen.rds")
options(scipen = 0)
classes <- data.frame(
  plain = factor(c("u", "v")), ranked = factor(c("u", "v"), ordered = TRUE),
  gap = addNA(factor(c(NA, "u"))), zero = 0, minus = c(-0, 0),
  never = .Date(c(NA, NA)), noon = .Date(c(-1.5, Inf)), word = c("integer64", "na_values"),
  time = as.POSIXct(c("2019-12-31 22:30:00", NA), tz = "America/Lima"), row.names = c("a", "b")
)
class(classes$zero) <- "integer64"
saveRDS(classes, "classes.rds")
peru <- "Per\u00fa"
marked <- data.frame(utf8 = peru, latin1 = iconv(peru, "UTF-8", "latin1"))
saveRDS(marked, "marked.rds")
saveRDS(data.frame(x = "Per??"), "native.rds", compress = FALSE)
saveRDS(data.frame(x = `Encoding<-`("5 \x80", "latin1")), "euro.rds")
saveRDS(data.frame(x = "Per?"), "undeclared.rds", compress = FALSE, version = 2)
plain <- data.frame(d[1:7], x = c(1 / 4, NA, -Inf), word = c(peru, "a b?\n", NA))
saveRDS(plain, "binary.rds")
saveRDS(plain, "ascii.rds", ascii = TRUE, compress = FALSE)
saveRDS(plain, "hexadecimal.rds", ascii = NA)
save(plain, file = "ascii.rda", ascii = TRUE)
saveRDS(data.frame(t = .POSIXct(1577804400)), "zoneless.rds")  # as 2020 began in Tokyo
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    pytest.importorskip("rdata")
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
        ("nested", "list or matrix columns"),
        ("raw", "raw bytes"),
        ("word", "another kind"),
        ("ragged", "damaged"),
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


def test_vectors_that_r_saves_as_recipes(from_r):
    found = read_data(from_r / "recipes.rds")
    assert_frame_equal(found, read_data(from_r / "spelt_out.rds"), check_exact=True)
    assert found["down"].tolist() == [2019, 2018, 2017, 2016]
    assert found["id"].dropna().tolist() == ["100000", "7", "-1"]
    assert read_data(from_r / "scipen.rds")["id"].tolist() == ["100000", "1000000000000000"]


def test_each_column_goes_by_its_own_class(from_r):
    expected = {
        "plain": pd.Categorical(["u", "v"]),
        "ranked": pd.Categorical(["u", "v"], ordered=True),
        "gap": pd.Categorical([None, "u"]),
        "zero": pd.array([0, 0], "Int64"),
        "minus": [0.0, 0.0],
        "never": [np.nan, np.nan],
        "noon": np.array(["1969-12-30", "NaT"], "datetime64[s]"),
        "word": ["integer64", "na_values"],
    }
    found = read_data(from_r / "classes.rds")
    assert found.pop("time").map(str).tolist()[0] == "2019-12-31 22:30:00-05:00"
    assert_frame_equal(found, pd.DataFrame(expected))


def test_columns_without_names_are_all_kept(from_r):
    assert read_data(from_r / "unnamed.rds").to_dict("list") == {"column_1": [1], "column_2": [2]}


def test_text_marked_with_its_encoding(from_r):
    assert read_data(from_r / "marked.rds").iloc[0].tolist() == ["Perú", "Perú"]


@pytest.mark.parametrize(("locale", "text"), [(b"CP1252", b"\xfa\x80"), (b"ASCII", b"\xc3\xba")])
def test_text_in_the_encoding_of_the_locale(from_r, read, locale, text):
    content = (from_r / "native.rds").read_bytes()
    body = content[18 + content[17] :]  # past the name of the encoding
    body = body.replace(b"\0\4\0\x09\0\0\0\5Per??", b"\0\0\0\x09\0\0\0\5Per" + text)
    found = read(content[:17] + bytes([len(locale)]) + locale + body, "a.rds")
    assert found["x"][0] == {b"CP1252": "Perú€", b"ASCII": "Perú"}[locale]


def test_latin_1_is_windows_1252_as_in_r(from_r):
    assert read_data(from_r / "euro.rds")["x"][0] == "5 €"


def test_text_of_a_file_that_names_no_encoding(from_r, read):
    content = (from_r / "undeclared.rds").read_bytes()
    content = content.replace(b"\0\4\0\x09\0\0\0\4Per?", b"\0\0\0\x09\0\0\0\4Per\xf9")
    with pytest.warns(GFEWarning, match="Windows-1252"):
        assert read(content, "a.rds")["x"][0] == "Perù"
    assert read(content, "a.rds", encoding="cp1250")["x"][0] == "Perů"


@pytest.mark.parametrize("name", ["ascii.rds", "hexadecimal.rds", "ascii.rda"])
def test_files_saved_as_ascii(from_r, read, name):
    expected, content = read_data(from_r / "binary.rds"), (from_r / name).read_bytes()
    assert_frame_equal(read(content, name), expected)
    if name.startswith("ascii"):
        assert_frame_equal(read(content.replace(b"\n", b"\r\n"), name), expected)


@pytest.mark.skipif(not hasattr(time, "tzset"), reason="the time zone cannot be set")
def test_a_time_without_a_zone_is_on_the_local_clock(from_r, monkeypatch):
    try:
        monkeypatch.setenv("TZ", "JST-9")
        time.tzset()
        assert read_data(from_r / "zoneless.rds")["t"][0] == pd.Timestamp("2020-01-01")
        monkeypatch.setenv("TZ", "UTC")
        time.tzset()
        with pytest.warns(GFEWarning, match="2019-12-31 15:00:00 may belong to another month"):
            read_data(from_r / "zoneless.rds")
    finally:
        monkeypatch.undo()
        time.tzset()


def test_rds_cut_short_anywhere_is_refused(from_r, read):
    content = gzip.decompress((from_r / "panel.rds").read_bytes())
    for size in range(6, len(content)):
        with pytest.raises(GFEError, match="cut short"):
            read(content[:size], "a.rds")


def test_user_missing_codes_in_r_are_reported(from_r):
    with pytest.warns(GFEWarning, match="zap_missing"):
        read_data(from_r / "spss.rds")
    assert read_data(from_r / "spss.rds", missing=99)["x"].isna().tolist() == [False, True]


def test_absent_extra_is_named(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "rdata.parser", None)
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
        found, frame.assign(n=[100, 2], f=[0.1, np.nan]), check_exact=True, check_like=True
    )
    assert found.attrs == frame.attrs


def test_parquet_with_an_evenly_spaced_index(read):
    frame = pd.DataFrame({"y": [1, 2]}, index=pd.RangeIndex(2019, 2021, name="year"))
    found = read(frame.to_parquet(), "a.parquet")
    assert found.to_dict("list") == {"y": [1, 2], "year": [2019, 2020]}
