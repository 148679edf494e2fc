"""Survey files as they come: Stata, SPSS, R, Parquet, Excel and delimited text."""

from gfe_formula.data.files.read import read_data

__all__ = ["read_data"]
