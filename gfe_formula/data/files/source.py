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

from gfe_formula.errors import GFEError, examples, suggest

TEXT, EXCEL, STATA = "a text file", "an Excel workbook", "a Stata file"
SPSS, RDS, PARQUET = "an SPSS file", "an R .rds file", "a Parquet file"

_KINDS = {
    **dict.fromkeys([".csv", ".tsv", ".tab", ".txt"], TEXT),
    **dict.fromkeys([".xlsx", ".xlsm"], EXCEL),
    **dict.fromkeys([".sav", ".zsav"], SPSS),
    **dict.fromkeys([".parquet", ".pq"], PARQUET),
    ".dta": STATA,
    ".rds": RDS,
}
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".zst")
_SIGNATURES = {
    rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01": STATA,
    rb"\$FL[23]": SPSS,
    rb"PAR1[\x00-\x1f]": PARQUET,
    rb"X\n\x00\x00\x00": RDS,
    rb"PK\x03\x04": EXCEL,
}
_UNREAD = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook. Save it as plain .xlsx",
    rb"RD[XAB][23]\n": "an R workspace. Save the one data frame with saveRDS()",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the data with `git lfs pull`",
    rb"(?i)\s*<(!doctype|html|\?xml|table)": "a web page or XML, perhaps from a failed download",
    rb'\s*(\[\s*)?\{\s*"': "JSON. Load it with pandas and pass the data frame",
    rb"%PDF-": "a PDF document",
}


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
    expected = _KINDS.get(suffix, found)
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
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "[Content_Types].xml" not in archive.namelist():
                member = _only_table(archive.namelist())
                content, name = archive.read(member), PurePath(member)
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
    if len(tables) != 1:
        raise GFEError(
            f"Expected one data file in the archive, but it holds {examples(files) or 'none'}. "
            "Unpack it and name the file to read; save an .ods workbook as .xlsx."
        )
    return tables[0]
