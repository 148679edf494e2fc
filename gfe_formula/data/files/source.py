"""Find a local file, unpack it, and tell what kind of file it is."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import os
import re
import zipfile
from pathlib import Path, PurePath
from typing import Any

from gfe_formula.data.files.damage import parsing
from gfe_formula.errors import GFEError, examples, suggest, warn

TEXT, EXCEL, STATA = "a text file", "an Excel workbook", "a Stata file"
SPSS, RDS, PARQUET = "an SPSS file", "an R .rds file", "a Parquet file"
RDA, FEATHER, SAS, XPORT = "an R workspace", "a Feather file", "a SAS file", "a SAS transport file"

_KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt"], TEXT),
    **dict.fromkeys([".xlsx", ".xlsm"], EXCEL),
    **dict.fromkeys([".sav", ".zsav"], SPSS),
    **dict.fromkeys([".parquet", ".pq"], PARQUET),
    **dict.fromkeys([".feather", ".arrow", ".ftr"], FEATHER),
    **dict.fromkeys([".rda", ".rdata"], RDA),
    ".sas7bdat": SAS,
    ".xpt": XPORT,
    ".dta": STATA,
    ".rds": RDS,
}
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".zst")
_SIGNATURES = {
    rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01": STATA,
    rb"\$FL[23]": SPSS,
    rb"PAR1[\x00-\x1f]": PARQUET,
    rb"X\n\x00{3}|B\n[\x02\x03]\x00{3}|A\r?\n[23]\r?\n(\d{6}\r?\n){2}": RDS,
    rb"RD[XAB][23]\r?\n[XAB]\r?\n": RDA,
    rb"ARROW1\x00|FEA1": FEATHER,
    rb"\x00{12}\xc2\xea\x81\x60": SAS,
    rb"HEADER RECORD\*{7}LIB(RARY|V8)": XPORT,
    rb"PK\x03\x04": EXCEL,
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx",
    rb"[\x66\x67][\x00-\x02]\x01\x00": (
        "a Stata file of release 102 or 103. Save it again in a later Stata, or load it with pandas"
    ),
    rb"\x00{12}\xc2\xea\x81\x63": "a SAS catalogue of formats. Name the .sas7bdat file",
    rb"\*\*COMPRESSED\*\*": "a SAS CPORT file, which only SAS reads. Save it as .sas7bdat",
    rb"(?s).{0,60}SPSS PORT FILE": "an SPSS portable file. Save it as .sav",
    rb"(?s)[\x03\x30\x31\x83\x8b\xf5].[\x01-\x0c][\x01-\x1f].{3}\x00.{35}[CNDLFIBM]": (
        "a dBase (.dbf) file. Save it as CSV or .xlsx"
    ),
    rb"\x89HDF": "an HDF5 file. Load it with pandas and pass the data frame",
    rb"SQLite format": "an SQLite database. Load the table with pandas and pass the data frame",
    rb"\x00\x01\x00\x00Standard": "an Access database. Export the table as CSV",
    rb"MATLAB \d": "a MATLAB file. Export the table as CSV",
    rb"\x80[\x02-\x05][\x95c]": "a Python pickle. Load it with pandas and pass the data frame",
    rb"7z\xbc\xaf": "a 7-Zip archive. Unpack it first",
    rb"Rar!\x1a": "a RAR archive. Unpack it first",
    rb"(?s)PK.{28}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as .xlsx",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML, perhaps from a failed download",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Load it with pandas and pass the data frame",
    rb"%PDF-": "a PDF document",
}
_UNREAD_ENDINGS = {
    ".docx": "a Word document",
    ".xlsb": "a binary Excel workbook. Save it as .xlsx",
    ".fst": "an R fst file. Save it with saveRDS()",
    ".qs": "an R qs file. Save it with saveRDS()",
    ".wf1": "an EViews workfile. Export it as CSV",
    ".orc": "an ORC file. Load it with pandas and pass the data frame",
    ".avro": "an Avro file. Save it as Parquet",
}
_NOTES = re.compile(
    r"read.?me|l[eé]e?i?a?.?me|lisez|lies.?mich|licen[cs]|codebook|dic[ct]?ion", re.I
)


def locate(path: Any) -> Path:
    """The path of a file that exists on this computer."""
    if not isinstance(path, str | os.PathLike):
        raise GFEError(f"path must be the path of a file, but got {type(path).__name__}.")
    name = os.fsdecode(path)
    if re.match(r"[A-Za-z][\w+.-]+://", name):
        raise GFEError(f"Only local files are read, but got {name!r}. Download the file first.")
    file = Path(os.path.expanduser(name))
    if os.path.isdir(file):
        raise GFEError(f"Expected a file, but {name!r} is a folder. Name a file inside it.")
    if not os.path.exists(file):
        near = os.listdir(file.parent) if os.path.isdir(file.parent) else []
        where = "" if file.is_absolute() else f" in {os.getcwd()}"
        raise GFEError(f"There is no file {name!r}{where}." + suggest(file.name, near))
    return file


def load(file: Path) -> tuple[bytes, str]:
    """The unpacked content of a file, and its kind."""
    content, name = _unpack(file.read_bytes(), PurePath(file.name))
    if not content or content.isspace():
        raise GFEError("The file is empty.")
    for signature, what in _UNREAD.items():
        if re.match(signature, content):
            raise GFEError(f"Expected a table, but this is {what}.")
    found = next((kind for mark, kind in _SIGNATURES.items() if re.match(mark, content)), TEXT)
    suffix = name.suffix.lower()
    if suffix in _UNREAD_ENDINGS and (b"\x00" in content[:10_000] and found in (TEXT, EXCEL)):
        raise GFEError(f"Expected a table, but this is {_UNREAD_ENDINGS[suffix]}.")
    # R saves one table and a workspace under either ending.
    expected = found if {found, _KINDS.get(suffix)} == {RDS, RDA} else _KINDS.get(suffix, found)
    if found != expected:
        actual = "is not one" if found == TEXT else f"is that of {found}"
        raise GFEError(
            f"The ending {suffix} promises {expected}, but the content {actual}. "
            "Give the file its right ending, or save it again."
        )
    return content, found


def _unpack(content: bytes, name: PurePath) -> tuple[bytes, PurePath]:
    """Go by the content: browsers unpack files without renaming them, and R packs its own."""
    if name.suffix.lower() in _PACKED:
        name = PurePath(name.stem)
    if content.startswith(b"PK\x03\x04"):
        with parsing():
            archive = zipfile.ZipFile(io.BytesIO(content))
        if {"[Content_Types].xml", "mimetype"}.isdisjoint(archive.namelist()):
            member = _only_table(archive.namelist())
            if archive.getinfo(member).flag_bits & 1:
                raise GFEError("The archive has a password. Unpack it first.")
            with parsing():
                content, name = archive.read(member), PurePath(member)
    with parsing():
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
        elif re.match(rb"BZh\d1AY", content):
            content = bz2.decompress(content)
        elif content.startswith(b"\xfd7zXZ"):
            content = lzma.decompress(content)
        elif content.startswith(b"\x28\xb5\x2f\xfd"):
            import pyarrow as pa

            content = pa.input_stream(pa.py_buffer(content), compression="zstd").read()
    if content[257:263] in (b"ustar\x00", b"ustar "):
        raise GFEError("Expected a table, but this is a tar archive. Unpack it first.")
    return content, name


def _only_table(members: list[str]) -> str:
    # macOS adds a hidden twin of each file.
    files = [m for m in members if not m.endswith("/") and not PurePath(m).name.startswith(".")]
    tables = [m for m in files if PurePath(m).suffix.lower() in _KINDS] or files
    tables = [m for m in tables if not _NOTES.search(PurePath(m).name)] or tables
    others = [m for m in tables if PurePath(m).suffix.lower() != ".txt"]
    if len(others) == 1 < len(tables):
        warn(f"Of the archive's files ({examples(tables)}), only {others[0]!r} was read.")
        tables = others
    if len(tables) != 1:
        raise GFEError(
            f"Expected one data file in the archive, but it holds {examples(files) or 'none'}. "
            "Unpack it and name the file to read, or stack several with read_waves()."
        )
    return tables[0]
