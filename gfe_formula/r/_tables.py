"""Tables for R, whose own models arrive as their coefficients and a few facts."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import pandas as pd

from gfe_formula.fit import Fit, estimate_of
from gfe_formula.r._results import flat
from gfe_formula.r._values import listed
from gfe_formula.reporting.etable.build import regression_table
from gfe_formula.reporting.etable.column import ModelColumn
from gfe_formula.reporting.table.table import Table

_KNITTED = {"latex": "tex", "html": "html", "markdown": "md"}


def render(table: Table, type: str, file: str | None, knit: str | None) -> dict[str, Any]:
    """The table as `type` and, while a document is being knitted, in that document's format."""
    if file is not None:
        table.save(file)
    shown: Any = table.render(type)
    if isinstance(shown, pd.DataFrame):
        heads = [" ".join(map(str, k)) if isinstance(k, tuple) else k for k in shown.columns]
        stubs = shown.index.names if all(shown.index.names) else ["term"]
        shown = flat(shown.set_axis(heads, axis="columns").rename_axis(stubs))
    return {"table": shown, "knitted": knit and table.render(_KNITTED[knit])}


def of_frame(data: pd.DataFrame, stubs: Any, percent: Any, notes: Any, **options: Any) -> Table:
    shares = () if percent is None else percent
    frame = data.set_index(listed(stubs))
    return Table.from_frame(frame, percent=shares, notes=listed(notes), **options)


@dataclass(frozen=True)
class _Foreign:
    column: ModelColumn

    def __gfe_column__(self) -> ModelColumn:
        return self.column


def of_models(models: list[Any], names: Any, **options: Any) -> Table:
    """`models` are our fits, and dicts that describe others."""
    fits = [estimate_of(each) for each in models if isinstance(each, Fit)]
    # The tables read Python's names, which keep a column apart from its level.
    parts = (part for fit in fits for column in fit.sample.design.columns for part in column)
    known = {part.r_name: part.name for part in parts}
    absorbed = {name for fit in fits for name in fit.sample.specification.parsed.effect_names}
    absorbed.update(fit.sample.specification.time for fit in fits)
    absorbed.update(
        name for each in models if isinstance(each, dict) for name in listed(each["effects"])
    )
    ready = [each if isinstance(each, Fit) else _foreign(each, known, absorbed) for each in models]
    labels = listed(names)
    return regression_table(dict(zip(labels, ready, strict=True)) if labels else ready, **options)


def _foreign(model: dict[str, Any], known: dict[str, str], absorbed: set[str]) -> _Foreign:
    table, effects = model["coefficients"].set_index("term"), listed(model["effects"])
    known = {"(Intercept)": "Intercept", **known}
    for term, levels in (model["levels"] or {}).items():
        dummies = {f"{term}{level}": f"{term}[T.{level}]" for level in listed(levels)}
        name = re.sub(r"^(?:as\.)?factor\((.*)\)$", r"\1", term).strip("`")
        is_effect = name in absorbed and table.index.isin(dummies).any()
        if is_effect and not dummies.keys() & known.keys():
            table, effects = table[~table.index.isin(dummies)], [*effects, name]
        else:
            known = dummies | known
    column = ModelColumn(
        outcome=model["outcome"],
        coefficients=table.rename(lambda name: _translated(name, known)),
        df=float(model["df"]),
        effects=tuple(effects),
        stats={name: model[name] for name in ("nobs", "r2") if model[name] is not None},
        vcov=model["vcov"],
        variables=tuple(listed(model["variables"])),
        estimator=model["estimator"],
    )
    return _Foreign(column)


def _translated(name: str, known: dict[str, str]) -> str:
    """Each side of an interaction by itself. A side may hold a colon, so the longest is tried."""
    if name in known:
        return known[name]
    cuts = [match.start() for match in re.finditer(r"(?<!:):(?!:)", name)]
    if not cuts:
        return name
    cut = max((k for k in cuts if name[:k] in known), default=cuts[0])
    return f"{known.get(name[:cut], name[:cut])}:{_translated(name[cut + 1 :], known)}"
