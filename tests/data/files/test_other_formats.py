"""SAS, Feather, R workspaces, archives with notes, and the formats that are refused by name."""

import pickle
import shutil
import sqlite3
import subprocess
import zipfile

import pandas as pd
import pytest

from gfe_formula import GFEError, GFEWarning, read_data

SCRIPT = """
survey <- data.frame(hh = c("007", "008"), y = c(2.3, NA), day = as.Date(c("2019-03-01", NA)))
attr(survey$y, "label") <- "Income"
haven::write_sas(survey, "a.sas7bdat")
haven::write_xpt(survey, "a.xpt", version = 8)
haven::write_xpt(survey, "b.xpt", version = 5)
note <- "no table"
save(note, survey, file = "a.RData")
save(survey, file = "a.rda", compress = "xz", version = 2)
other <- data.frame(sex = haven::labelled(c(1, 2), c(Male = 1, Female = 2)))
save(survey, other, file = "two.rda")
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    folder = tmp_path_factory.mktemp("from_r")
    subprocess.run(["Rscript", "-e", SCRIPT], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.mark.parametrize("name", ["a.sas7bdat", "a.xpt", "b.xpt", "a.RData", "a.rda"])
def test_files_that_r_wrote(folder, name):
    found = read_data(folder / name)
    assert found.iloc[0].tolist() == ["007", 2.3, pd.Timestamp("2019-03-01")]
    assert found.iloc[1].isna().tolist() == [False, True, True]
    assert found.attrs["variable_labels"] == {"y": "Income"}


def test_a_workspace_with_several_tables_asks_which(folder):
    with pytest.raises(GFEError, match=r"'survey', 'other'.*sheet="):
        read_data(folder / "two.rda")
    found = read_data(folder / "two.rda", sheet="other")
    assert found.attrs["value_labels"] == {"sex": {"Male": 1, "Female": 2}}


def test_feather(tmp_path):
    data = pd.DataFrame({"t": pd.period_range("2019Q1", periods=2, freq="Q"), "y": [0.5, None]})
    data.to_feather(tmp_path / "a.feather")
    pd.testing.assert_frame_equal(read_data(tmp_path / "a.feather"), data)


@pytest.mark.filterwarnings("error::gfe_formula.GFEWarning")
@pytest.mark.parametrize("notes", ["README.txt", "docs/Léeme.txt", "Diccionario.xlsx", "a.pdf"])
def test_a_zip_may_hold_notes(tmp_path, notes):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr(notes, "a,b\n0,0\n")
        archive.writestr("survey.txt", "hh,y\n1,2\n")
    assert read_data(tmp_path / "a.zip").to_dict("list") == {"hh": [1], "y": [2]}


def test_names_end_at_a_stray_nul(tmp_path):
    (tmp_path / "a.txt").write_bytes(b'CODUSU;ANO4\x00STRE;"IPCF\x00R"\r\n1;2012;500.5\r\n')
    with pytest.warns(GFEWarning, match="'ANO4', 'IPCF'"):
        found = read_data(tmp_path / "a.txt")
    assert found.to_dict("list") == {"CODUSU": [1], "ANO4": [2012], "IPCF": [500.5]}


def _database(file):
    connection = sqlite3.connect(file)
    connection.execute("create table survey (y)")
    connection.close()


def _open_document(file):
    with zipfile.ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")


DBASE = b"\x03\x77\x03\x01\x02\x00\x00\x00\x41\x00\x09\x00".ljust(32, b"\x00") + b"Y".ljust(
    11, b"\x00"
)


@pytest.mark.parametrize(
    ("name", "write", "kind"),
    [
        ("a.db", _database, "SQLite"),
        ("a.ods", _open_document, "OpenDocument"),
        ("a.pkl", lambda file: file.write_bytes(pickle.dumps({"y": [1]})), "pickle"),
        ("a.dbf", lambda file: file.write_bytes(DBASE + b"N"), "dBase"),
        ("a.fst", lambda file: file.write_bytes(bytes(range(99))), "fst"),
    ],
)
def test_other_formats_are_refused_by_name(tmp_path, name, write, kind):
    write(tmp_path / name)
    with pytest.raises(GFEError, match=f"this is an? .*{kind}"):
        read_data(tmp_path / name)
