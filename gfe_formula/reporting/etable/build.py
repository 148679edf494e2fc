"""Regression tables with several models side by side."""

from __future__ import annotations

import inspect
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal, overload

import pandas as pd

from gfe_formula.errors import GFEError, examples, fraction, suggest, whole_number
from gfe_formula.reporting.etable import model_rows, sources, stacks, term_rows
from gfe_formula.reporting.etable.column import STARS
from gfe_formula.reporting.etable.model_rows import DEFAULT_STATS
from gfe_formula.reporting.table.cells import Continued, Latex, Row, Section, as_notes, plain
from gfe_formula.reporting.table.table import Table

# What fixest, pyfixest and esttab call our options.
_ELSEWHERE = {
    **dict.fromkeys(["file_name", "path", "output"], "file"),
    **dict.fromkeys(["coef_fmt", "coefstat", "statistic"], "below"),
    **dict.fromkeys(["custom_model_stats", "extralines", "add_rows"], "extra_rows"),
    **dict.fromkeys(["model_stats", "fitstat"], "stats"),
    **dict.fromkeys(["dict", "felabels"], "labels"),
    **dict.fromkeys(["model_heads", "mtitles"], "headers"),
    **dict.fromkeys(["format", "tex"], "type"),
    "signif_code": "stars",
    "title": "caption",
    "tab_label": "label",
    "ci": "level",
}


class _Rendered(str):
    """A string that a console shows without quotes, and a notebook as a table."""

    html: str | None = None

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str | None:
        return self.html


@overload
def etable(models: Any, *, type: Literal["df"], **options: Any) -> pd.DataFrame: ...
@overload
def etable(models: Any, *, type: str | None = None, **options: Any) -> str: ...
def etable(
    models: Any,
    *,
    type: str | None = None,
    file: str | os.PathLike[str] | None = None,
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] | None = None,
    order: str | Sequence[str] | None = None,
    exact_match: bool = False,
    labels: Mapping[str, str | Latex] | bool | None = None,
    digits: int = 3,
    stars: Sequence[float] | bool = STARS,
    below: str | Sequence[str] | None = "se",
    level: float = 0.95,
    stats: Sequence[str] | None = DEFAULT_STATS,
    headers: Sequence[Any] | Mapping[Any, int] | str | None = None,
    extra_rows: Mapping[Any, Sequence[Any]] | None = None,
    notes: str | Latex | Iterable[str | Latex] = (),
    legend: bool = True,
    caption: str | Latex | None = None,
    label: str | None = None,
    **unknown: Any,
) -> str | pd.DataFrame:
    """Set fits from this package and from pyfixest side by side in a publication table.

    Parameters
    ----------
    models : fit, list or dict
        One column for each fit. The keys of a dict replace the column numbers.
    type : {"text", "md", "tex", "html", "typst", "csv", "df"}, optional
        The format returned. By default text, which a notebook shows as HTML.
    file : str or Path, optional
        Also write the table here. The extension chooses the format: .txt, .md, .tex, .html,
        .typ, .csv or .docx.
    keep, drop, order : str or list of str, optional
        The terms to show (in that order), to leave out, or to put first. Each entry is a term,
        a label or a column, which stands for every term that uses it; failing those, a regular
        expression. An entry that matches nothing is an error.
    exact_match : bool
        Let those entries match only whole terms.
    labels : dict or False, optional
        Names for columns, terms or rows such as ``"Observations"``. They override the variable
        labels in ``data.attrs["variable_labels"]``, which False turns off.
    digits : int
        Decimal places. A value too small for them gets more.
    stars : list of float, or False
        A star for each threshold that the p-value is below.
    below : {"se", "t", "p", "ci"}, a list of up to three of them, or None
        What stands under each estimate.
    level : float
        The confidence level for ``below="ci"``.
    stats : list of str, or None
        The last rows, from groups, units, nobs, r2, bic, objective and vcov. For a likelihood fit,
        r2 brings loglik and bic brings bic_likelihood, which can also be named alone.
    headers : list or dict, optional
        Spanning headers: one name for each model, where equal neighbours merge, or a dict from
        name to number of columns. A list of these gives several rows.
    extra_rows : dict, optional
        From the name of a row to one value for each model.
    notes : str, Latex or a list of them
        Added after the legend.
    legend : bool
        Whether the notes explain the brackets and stars. Warnings about a fit's standard errors
        are noted either way.
    caption : str or Latex, optional
        The title.
    label : str, optional
        The key for cross-references, such as ``"tab:main"``.

    Returns
    -------
    str or DataFrame
        A DataFrame of formatted cells for ``type="df"``.

    Examples
    --------
    >>> import pandas as pd
    >>> import pyfixest as pf
    >>> from gfe_formula import etable
    >>> data = pd.DataFrame({"wage": [1, 2, 3, 5, 6, 7], "edu": ["basic"] * 3 + ["college"] * 3})
    >>> etable(pf.feols("wage ~ C(edu)", data), keep="edu", stats=["nobs"])
    ========================
                     wage
                   ---------
                      (1)
    ------------------------
    edu = college   4.000***
                   (0.816)
    ------------------------
    Observations       6
    ========================
    Standard errors in parentheses. * p < 0.10, ** p < 0.05, *** p < 0.01.
    """
    table = regression_table(
        models,
        keep=keep,
        drop=drop,
        order=order,
        exact_match=exact_match,
        labels=labels,
        digits=digits,
        stars=stars,
        below=below,
        level=level,
        stats=stats,
        headers=headers,
        extra_rows=extra_rows,
        notes=notes,
        legend=legend,
        caption=caption,
        label=label,
        **unknown,
    )
    result = table.render("text" if type is None else type)
    if file is not None:
        table.save(file)
    if isinstance(result, pd.DataFrame):
        return result
    shown = _Rendered(result)
    if type in (None, "text", "html"):  # whoever asks for source code wants to see it
        shown.html = table.render("html")
    return shown


def regression_table(
    models: Any,
    *,
    keep: Any = None,
    drop: Any = None,
    order: Any = None,
    exact_match: bool = False,
    labels: Any = None,
    digits: int = 3,
    stars: Any = STARS,
    below: Any = "se",
    level: float = 0.95,
    stats: Any = DEFAULT_STATS,
    headers: Any = None,
    extra_rows: Any = None,
    notes: Any = (),
    legend: bool = True,
    caption: str | Latex | None = None,
    label: str | None = None,
    **unknown: Any,
) -> Table:
    """The `Table` behind `etable`, for the same arguments except `type` and `file`."""
    _refuse(unknown)
    digits, level = whole_number("digits", digits, 0), fraction("level", level)
    thresholds, brackets = stacks.star_thresholds(stars), stacks.brackets_for(below)
    fits, columns = sources.collect(models)
    names = term_rows.Labels(fits, labels)
    gathered = term_rows.gather(fits, names)
    rows = term_rows.select(gathered, names, keep=keep, drop=drop, order=order, exact=exact_match)
    term_rows.tell_apart(rows, names)

    records = [fit.with_interval(level).to_dict("records") for fit in fits]
    body: list[Row] = []
    for row in rows:
        stubs = [row.label, *(Continued(f"{plain(row.label)} ({kind})") for kind in brackets)]
        cells = [
            stacks.cells_of(records[j][row.positions[j]], digits, thresholds, brackets)
            if j in row.positions
            else [""] * len(stubs)
            for j in range(len(fits))
        ]
        body += zip(stubs, *cells, strict=True)
    blocks = (
        tuple(body),
        model_rows.effect_rows(fits, names) + model_rows.custom_rows(extra_rows, len(fits), digits),
        model_rows.statistic_rows(fits, stats, digits, names),
    )
    return Table(
        ("", *columns),
        tuple(Section(block) for block in blocks if block),
        model_rows.spanners(fits, headers, names),
        align="center",
        caption=caption,
        label=label,
        notes=(
            *(stacks.legend(brackets, level, thresholds) if legend else ()),
            *model_rows.error_notes(fits, columns, legend),
            *term_rows.base_notes(gathered, rows),
            *as_notes(notes),
        ),
    )


def _refuse(unknown: Mapping[str, Any]) -> None:
    options = [name for name in inspect.signature(etable).parameters if name != "unknown"][1:]
    for name in unknown:
        hint = suggest(_ELSEWHERE.get(name, name), options)
        raise GFEError(
            f"etable has no option {name!r}."
            + (hint or f" The options are {examples(options, len(options))}.")
        )
