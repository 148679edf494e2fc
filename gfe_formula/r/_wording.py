"""Messages and summaries with R's spelling of the calls that they recommend."""

from __future__ import annotations

import re
from dataclasses import replace

from gfe_formula.r._serial import Vector
from gfe_formula.r._values import classed, encode
from gfe_formula.reporting.summary import Summary
from gfe_formula.reporting.table.cells import plain

_SPELLINGS = (
    (r"(fill=|a dict such as )\{'([^']+)': '(\w+)'\}", r'\1list(\2 = "\3")'),
    (r"vcov=\{'CRV1': 'a \+ b'\}", "vcov = ~ a + b"),
    (r"with_vcov\(Bootstrap\(draws=(\d+)\)\)", r'with_vcov(fit, list("bootstrap", draws = \1))'),
    (r"\ba dict\b", "a named list"),
    (r"\b(restrict|validate|backtest)\(\)", r"gfe_\1()"),
    (r"\bcell_counts\(\)", "gfe_paths()"),
    (r"range\(1, 11\)", "1:10"),
    (r"(=|be )None\b", r"\1NULL"),
    (r"\b(is|are) NaN\b", r"\1 NA"),
    (r"; read_data\(missing=\[\.\.\.\]\) turns stray words into missing values", ""),
    (r" \(read_data\(missing=\[\.\.\.\]\) drops stray words\)", ""),
    (r'"level" or a function', 'or "level"'),
    (r'attrs\["(\w+)"\]', r'attr(data, "\1")'),
    (r"list them in read_data\(missing=\.\.\.\)", "set them to NA"),
    (r'Likelihood\(paths="parallel"\)', 'estimator = list("likelihood", paths = "parallel")'),
    (r"ordered categorical", "ordered factor"),
)


def reword(message: str) -> str:
    for pattern, spelling in _SPELLINGS:
        message = re.sub(pattern, spelling, message)
    return message


def summary_object(summary: Summary, formula: str | None = None) -> Vector:
    """The text that R prints, and each table's unrounded numbers."""
    facts = tuple((k, formula if formula and k == "Formula" else v) for k, v in summary.facts)
    shown = replace(summary, facts=facts, notes=tuple(map(reword, summary.notes)))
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
