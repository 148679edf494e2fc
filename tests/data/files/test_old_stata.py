"""Stata 13 and older: blanks, text in any encoding, and the earliest missing value."""

import io
import struct

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from gfe_formula import GFEError, GFEWarning, read_waves


def stata(*words, version=114, **options):
    """A file with these bytes as its values, and the first as a label of each kind."""
    marks = [chr(65 + k) * 2 + "~" * (len(word) - 2) for k, word in enumerate(words)]
    frame = pd.DataFrame(
        {"place": marks, "kind": 1, "rooms": pd.array([None] * len(words), "Int8")}
    )
    frame.loc[0, "rooms"] = 2
    buffer = io.BytesIO()
    labels = {
        "variable_labels": {"rooms": marks[0]},
        "value_labels": {"kind": {1: marks[0], 2: "b"}},
    }
    frame.to_stata(buffer, write_index=False, version=version, **labels, **options)
    content = buffer.getvalue()
    for mark, word in zip(marks, words, strict=True):
        content = content.replace(mark.encode(), word)
    return content


@pytest.mark.parametrize("version", [114, 117])
@pytest.mark.parametrize("word", ["PERÚ", "Thiès’", "Київ", "北京"])
def test_utf_8_beside_a_blank_among_whole_numbers(read, version, word):
    found = read(stata(word.encode(), b"plain", version=version), "a.dta")
    assert found.place.tolist() == [word, "plain"] and found.kind[0] == word
    assert found.attrs["variable_labels"] == {"rooms": word}
    assert_array_equal(found.rooms, [2, np.nan])


def test_utf_8_that_was_cut_within_a_letter(read):
    assert read(stata("Kédougou é".encode()[:-1]), "a.dta").place[0] == "Kédougou "


@pytest.mark.parametrize(
    ("words", "encodings"),
    [(["café"], ["cp1252"]), (["CAFÉ’S"], ["cp1252"]), (["café", "PERÚ"], ["cp1252", "utf-8"])],
)
def test_windows_1252_is_not_taken_for_utf_8(read, words, encodings):
    content = stata(*map(str.encode, words, encodings))
    with pytest.warns(GFEWarning, match="Windows-1252"):
        assert read(content, "a.dta").place.tolist() == words
    assert read(content, "a.dta", encoding="cp1252").place.tolist() == words


def test_a_named_encoding_is_obeyed_or_refused(read):
    assert read(stata("НіНі".encode("cp1251")), "a.dta", encoding="cp1251").place[0] == "НіНі"
    with pytest.raises(GFEError, match="'café' is not valid utf-8"):
        read(stata("café".encode("cp1252")), "a.dta", encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_long_strings(read, encoding):
    content = stata("Junín".encode(encoding), b"plain", version=117, convert_strl=["place"])
    found = read(content, "a.dta", encoding=encoding)
    assert found.place.tolist() == ["Junín", "plain"] and found.kind[0] == "Junín"
    assert_array_equal(found.rooms, [2, np.nan])


def test_a_column_with_an_accent_keeps_its_labels(read):
    content = stata(b"farm").replace(b"kind", "año".encode())
    assert read(content, "a.dta")["año"].tolist() == ["farm"]


def test_waves_in_different_encodings(tmp_path):
    (tmp_path / "1.dta").write_bytes(stata("Łódź".encode("cp1250")))
    (tmp_path / "2.dta").write_bytes(stata("Łódź ≥".encode()))
    (tmp_path / "3.dta").write_bytes(stata("Łódź".encode(), version=118))
    (tmp_path / "4.csv").write_bytes("place\nŁódź\n".encode())
    pd.DataFrame({"place": ["Łódź"]}).to_parquet(tmp_path / "5.parquet")
    found = read_waves(tmp_path / "*", encoding="cp1250", columns=["place"])
    assert found.place.tolist() == ["Łódź", "Łódź ≥", "Łódź", "Łódź", "Łódź"]
    with pytest.raises(GFEError, match="does not apply"):
        read_waves(tmp_path / "*.parquet", encoding="cp1250")


@pytest.mark.parametrize(("release", "stamp", "style"), [(104, 0, 7), (105, 18, 12)])
def test_the_missing_double_of_the_earliest_releases(read, release, stamp, style):
    head = struct.pack("<4BHI", release, 2, 1, 0, 1, 2) + bytes(32 + stamp)
    column = b"d" + b"x".ljust(9, b"\0") + bytes(4) + b"%9.0g".ljust(style, b"\0") + bytes(9 + 32)
    content = head + column + bytes(3 if release == 105 else 0) + struct.pack("<2d", 1.5, 2.0**333)
    if not pd.__version__.startswith("2."):  # pandas 2 has the fault itself
        assert_array_equal(pd.read_stata(io.BytesIO(content)).x, [1.5, np.nan])
    assert_array_equal(read(content, "a.dta").x, [1.5, np.nan])


@pytest.mark.parametrize(
    ("name", "write", "step"),
    [
        ("a.dta", "to_stata", "formats.labelled.blank_out"),
        ("a.xlsx", "to_excel", "formats.excel._value"),
        ("a.parquet", "to_parquet", "formats.parquet.from_arrow"),
        ("a.csv.gz", "to_csv", "formats.delimited.type_columns"),
    ],
)
def test_only_a_damaged_file_is_called_so(read, tmp_path, monkeypatch, name, write, step):
    getattr(pd.DataFrame({"x": range(50)}), write)(tmp_path / name)
    content = (tmp_path / name).read_bytes()
    with pytest.raises(GFEError, match="damaged"):
        read(content[:-30], name)
    monkeypatch.setattr(f"gfe_formula.data.files.{step}", None)
    with pytest.raises(GFEError, match="fault in gfe-formula") as caught:
        read(content, name)
    assert "damaged" not in str(caught.value).replace(str(tmp_path), "")
