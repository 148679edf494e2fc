"""`read_data`: choose the reader for a file, and report its failures in plain words."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from importlib import import_module

import pandas as pd

from gfe_formula.data.files import source
from gfe_formula.data.files.damage import reason
from gfe_formula.data.files.options import ReadOptions
from gfe_formula.data.files.tidy import tidy
from gfe_formula.errors import GFEError, GFEWarning

_Codes = str | float | Iterable[str | float]

_CELLS = ("decimal", "thousands", "dayfirst", "header")
# Each kind's module (imported only when needed), function and options.
_READERS = {
    source.TEXT: ("delimited", "read", ("encoding", "sep", *_CELLS)),
    source.EXCEL: ("excel", "read", ("sheet", *_CELLS)),
    source.STATA: ("labelled", "read_stata", ("encoding",)),
    source.SPSS: ("labelled", "read_spss", ("encoding",)),
    source.RDS: ("rds", "read", ("encoding",)),
    source.RDA: ("rds", "read_workspace", ("encoding", "sheet")),
    source.SAS: ("labelled", "read_sas", ("encoding",)),
    source.XPORT: ("labelled", "read_xport", ("encoding",)),
    source.PARQUET: ("parquet", "read", ()),
    source.FEATHER: ("parquet", "read_feather", ()),
}


def read_data(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    header: int | None = None,
    missing: _Codes | Mapping[str, _Codes] | None = None,
) -> pd.DataFrame:
    """Read a Stata, SPSS, SAS, R, Parquet, Feather, Excel or delimited text file.

    Most files need no option. Where a file can be read in two ways, an error or a warning
    names the option that settles it.

    Parameters
    ----------
    path : str or path
        A local file, which may be compressed with gzip, bzip2, xz, zstd or zip.
    encoding : str, optional
        The encoding of a text, Stata, SPSS, SAS or R file, such as ``"cp1250"``.
    sep : str, optional
        The character between the values of a text file.
    decimal : {".", ","}, optional
        The decimal mark of numbers stored as text.
    thousands : {",", ".", " ", "'"}, optional
        Their thousands separator. A point or comma makes the other the decimal mark.
    dayfirst : bool, optional
        Whether 01/02/2019 is the first of February.
    sheet : str or int, optional
        The name of an Excel sheet, or its number counting from 1. Also the name of a data frame
        in an R workspace.
    header : int, optional
        The line or sheet row that holds the column names, counting from 1.
    missing : str, number, list or dict, optional
        Further values that mean "missing": in every column or, as a dict, by column.

    Returns
    -------
    pandas.DataFrame
        The table, with any variable labels in ``attrs["variable_labels"]``, and the codes of
        labelled columns in ``attrs["value_labels"]``.

    Raises
    ------
    GFEError
        If the file is absent, damaged or ambiguous.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     file = pathlib.Path(folder, "survey.csv")
    ...     _ = file.write_text("hh;wave;income\\n007;2019Q3;1.250,5\\n008;2019Q4;-99\\n")
    ...     read_data(file, missing=-99)
        hh    wave  income
    0  007  2019Q3  1250.5
    1  008  2019Q4     NaN
    """
    options = ReadOptions(encoding, sep, decimal, thousands, dayfirst, sheet, header, missing)
    return read_file(path, options)


def read_file(path: object, options: ReadOptions) -> pd.DataFrame:
    file = source.locate(path)
    try:
        content, kind = source.load(file)
        module, function, allowed = _READERS[kind]
        options.allow_only((*allowed, "missing"), kind)
        reader = getattr(import_module(f"{__package__}.formats.{module}"), function)
        return tidy(reader(content, options), options)
    except GFEError as error:
        raise GFEError(f"Cannot read {str(file)!r}. {error}") from None
    except (GFEWarning, MemoryError, ImportError):
        raise
    except PermissionError as error:
        raise GFEError(
            f"Cannot read {str(file)!r}: permission denied. Close it in other programs, and "
            "check who may read it."
        ) from error
    except OSError as error:
        raise GFEError(
            f"Cannot read {str(file)!r}: {reason(error)}. Copy it to a local disk and try again."
        ) from error
    except Exception as error:
        raise GFEError(
            f"Cannot read {str(file)!r}, through a fault in gfe-formula ({type(error).__name__}: "
            f"{reason(error)}). Please report it. Meanwhile, load the file with another reader "
            "and pass the data frame."
        ) from error
