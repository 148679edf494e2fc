"""Encodings, separators and the place of the table in a text file."""

import bz2
import gzip
import io
import lzma
import zipfile

import pandas as pd
import pyarrow as pa
import pytest
from pandas.testing import assert_frame_equal

from gfe_formula.data.files import read_data
from gfe_formula.errors import GFEError, GFEWarning

CLEAN = "hh,año,region,y\n007,2019,Junín,1.5\n7,2020,San Martín,-2.25\n"
EXPECTED = pd.DataFrame(
    {"hh": ["007", "7"], "año": [2019, 2020], "region": ["Junín", "San Martín"], "y": [1.5, -2.25]}
)


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        for name, text in members.items():
            archive.writestr(f"{name}.csv", text)
    return buffer.getvalue()


SAME = {
    "clean": CLEAN,
    **{e: CLEAN.encode(e) for e in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]},
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "doubled line ends": CLEAN.replace("\n", "\r\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "ctrl-z": CLEAN + "\x1a",
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "spaces": CLEAN.replace(",", " ,\u00a0 "),
    "spaces around quotes": CLEAN.replace("Junín", ' "Junín" '),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n"),
    "blank rows": CLEAN.replace("\n", "\n,,,\n"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "separate accents": CLEAN.replace("í", "i\u0301").replace("ñ", "n\u0303"),
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "bzip2": bz2.compress(CLEAN.encode()),
    "xz": lzma.compress(CLEAN.encode()),
    "zstd": pa.compress(CLEAN.encode(), "zstd", asbytes=True),
    "zip": zipped(survey=CLEAN),
}


@pytest.mark.parametrize("form", SAME)
def test_same_table_however_it_was_saved(read, form):
    assert_frame_equal(read(SAME[form]), EXPECTED, check_exact=True)


@pytest.mark.parametrize(
    "title", ["Survey\n", "Survey,,,\n,,,\n", "Source: INEI, 2020\n", "# a, b, c, d\n# 2020\n"]
)
def test_title_is_skipped_and_reported(read, title):
    line = title.count("\n") + 1
    with pytest.warns(GFEWarning, match=rf"header={line} \(--header {line}\)"):
        assert_frame_equal(read(title + CLEAN), EXPECTED)
    assert_frame_equal(read(title + CLEAN, header=line), EXPECTED)


@pytest.mark.parametrize("foot", ["Source: INEI\n", "Source: INEI,,,\n", "Total,,,-0.75\n"])
def test_foot_is_left_out_and_reported(read, foot):
    with pytest.warns(GFEWarning, match="notes or totals.*line 4"):
        assert_frame_equal(read(CLEAN + foot), EXPECTED)


def test_total_is_a_value_where_it_recurs(read):
    assert read("area,y\nTotal,3\nUrban,1\nTotal,4\n")["y"].tolist() == [3, 1, 4]


def test_joined_files_lose_their_second_header(read):
    with pytest.warns(GFEWarning, match="repeats of the column names"):
        assert read(CLEAN + CLEAN)["y"].tolist() == [1.5, -2.25] * 2


def test_quoted_separators_and_line_breaks(read):
    frame = read('a,b\n"x, ""y""",1\n"two\nlines",2\n')
    assert frame.to_dict("list") == {"a": ['x, "y"', "two\nlines"], "b": [1, 2]}


def test_row_labels_of_r(read):
    assert list(read('"","a"\n"1",5\n"2",6\n')) == ["column_1", "a"]
    with pytest.warns(GFEWarning, match="row label"):
        frame = read('"a" "b"\n"1" 5 7\n"2" 6 8\n', "survey.txt")
    assert frame[["a", "b"]].to_dict("list") == {"a": [5, 6], "b": [7, 8]}


def test_one_column(read):
    assert read("y\n1,5\n2,25\n", sep=";")["y"].tolist() == [1.5, 2.25]
    assert read("name\nSan Martín\nLa Paz\n")["name"].tolist() == ["San Martín", "La Paz"]


def test_assumed_code_page_is_reported(read):
    with pytest.warns(GFEWarning, match=r"'año'.*encoding='cp1252' \(--encoding cp1252\)"):
        assert_frame_equal(read(CLEAN.encode("cp1252")), EXPECTED)
    assert read("a,b\nŁódź,1\n".encode("cp1250"), encoding="cp1250")["a"][0] == "Łódź"


def test_code_page_that_changes_nothing_is_not_reported(read):
    assert read("a;b\n1\u00a0250,5;2\n".encode("cp1252"))["a"][0] == 1250.5


def test_mixed_encodings_give_one_label(read):
    with pytest.warns(GFEWarning, match="Windows-1252"):
        frame = read("a,b\nPerú,1\n".encode() + "Perú,2\n".encode("cp1252"))
    assert frame["a"].tolist() == ["Perú", "Perú"]


REFUSED = {
    "empty": (b"", "empty"),
    "only a mark": (b"\xef\xbb\xbf", "empty"),
    "only names": ("a,b\n", "no rows"),
    "no names": ("1,2\n3,4\n", "Expected column names on line 1"),
    "repeated names": ("a,b, a\n1,2,3\n", "repeated: 'a'"),
    "short line": ("a,b,c\n1,2,3\n4,5\n7,8,9\n", "line 3 has 2"),
    "cut short": ("a,b,c\n1,2,3\n4", "line 3 has 1"),
    "long line": ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3"),
    "shifted line": ("a,b,c\n1,2,3\n4,5,5,\n6,7,8\n", "line 3 has 4"),
    "a name short": ("a,b\n1,2,3\n1,5,6\n", "line 2 has 3"),
    "open quote": ('a,b\n1,"x\n2,y\n', "line 2 is never closed"),
    "binary": (bytes(range(256)), "binary"),
    "web page": ("<!DOCTYPE html><p>Not found", "web page"),
    "cut gzip": (gzip.compress(CLEAN.encode())[:-12], "cut short"),
    "two files": (zipped(a=CLEAN, b=CLEAN), "'a.csv', 'b.csv'"),
    "old workbook": (b"\xd0\xcf\x11\xe0" + bytes(50), "xlsx"),
}


@pytest.mark.parametrize("fault", REFUSED)
def test_faulty_file_is_refused(read, fault):
    content, message = REFUSED[fault]
    with pytest.raises(GFEError, match=f"survey.csv.*{message}"):
        read(content)


def test_stray_quotes_that_swallow_records_are_reported(read):
    with pytest.warns(GFEWarning, match="line 2 runs over several lines"):
        assert len(read('a,b,c\n1,"x,2\n3,y",4\n5,z,6\n')) == 2


@pytest.mark.parametrize("ending", ["dta", "sav", "rds", "parquet", "xlsx"])
def test_wrong_content_for_the_ending(read, ending):
    with pytest.raises(GFEError, match=f"ending .{ending} promises"):
        read(CLEAN, f"survey.{ending}")


def test_paths_that_are_not_files(tmp_path):
    (tmp_path / "survey.csv").write_text("a\n1\n")
    with pytest.raises(GFEError, match=r"no file.*Did you mean 'survey\.csv'"):
        read_data(tmp_path / "survy.csv")
    with pytest.raises(GFEError, match="is a folder"):
        read_data(tmp_path)
    with pytest.raises(GFEError, match="Only local files"):
        read_data((tmp_path / "survey.csv").as_uri())
    with pytest.raises(GFEError, match="but got int"):
        read_data(3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"encoding": "klingon"}, "must name a text encoding"),
        ({"encoding": "ascii"}, "not valid ascii"),
        ({"sep": ";;"}, "one character"),
        ({"decimal": ";"}, "decimal must be one of"),
        ({"decimal": ",", "thousands": ","}, "must differ"),
        ({"dayfirst": "yes"}, "True or False"),
        ({"header": 0}, "at least 1"),
        ({"header": 9}, "not there"),
        ({"sheet": "a"}, "does not apply to a text file"),
        ({"missing": [None]}, "missing must be"),
        ({"missing": {"regoin": 9}}, "Did you mean 'region'"),
    ],
)
def test_bad_options(read, options, message):
    with pytest.raises(GFEError, match=message):
        read(CLEAN, **options)


def test_large_survey_agrees_with_pandas(data_file):
    file = data_file("eph_panel.csv.gz")
    assert_frame_equal(read_data(file), pd.read_csv(file), rtol=1e-15)
