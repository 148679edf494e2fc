"""A summary as the list that R prints."""

from __future__ import annotations

from dataclasses import replace

from gfe_formula.r._serial import Vector
from gfe_formula.r._values import classed, encode
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.cells import plain


def summary_object(summary: Summary, formula: str | None = None) -> Vector:
    """The text that R prints, and each table's unrounded numbers."""
    facts = tuple((k, formula if formula and k == "Formula" else v) for k, v in summary.facts)
    shown = replace(summary, facts=facts)
    tables = []
    for table in summary.tables:
        frame = table.render("df").infer_objects()
        stubs = frame.index.to_frame(index=False)
        heads = [": ".join(map(str, k)) if isinstance(k, tuple) else str(k) for k in frame.columns]
        parts = {name or f"row{k or ''}": v for k, (name, v) in enumerate(stubs.items())}
        body = frame.set_axis(heads, axis="columns").reset_index(drop=True)
        tables.append(stubs.set_axis(list(parts), axis="columns").join(body))
    captions = [
        plain(t.caption) if t.caption else f"Table {k}" for k, t in enumerate(summary.tables, 1)
    ]
    value = {"text": repr(shown), "tables": dict(zip(captions, tables, strict=True))}
    return classed(encode(value), "gfe_summary")
