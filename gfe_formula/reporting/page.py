"""A self-contained HTML page of summaries and figures, with each also as a file."""

from __future__ import annotations

import base64
import io
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from gfe_formula.reporting.summary import Summary, summary_fragment
from gfe_formula.reporting.table.formats import to_html

PAGE = "report.html"
_CSS = """\
body { font-family: "Times New Roman", Times, "Liberation Serif", serif; font-size: 17px;
  color: #111; background: #fff; max-width: 54em; margin: 2em auto; padding: 0 1em; }
h2 { margin-top: 2em; border-bottom: 1px solid #bbb; }
figure { margin: 1.5em 0; } figcaption { font-size: .9em; } img { max-width: 100%; }
"""


@dataclass(frozen=True)
class Chapter:
    """Summaries are keyed by the stem of their files, and figures by their caption."""

    title: str
    summaries: Mapping[str, Summary]
    figures: Mapping[str, Callable[[], Any]] = field(default_factory=dict)


def _slug(text: Any) -> str:
    return re.sub(r"[^a-z0-9]+", "-", str(text).lower()).strip("-")


def _save_pdf(figure: Any, file: io.BytesIO) -> None:
    """Journals refuse Type 3 fonts, and a date would make each run's files differ."""
    from matplotlib import rc_context

    # Embedding a font logs every glyph, which shows once a dependency has turned logging on.
    logger = logging.getLogger("fontTools")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with rc_context({"pdf.fonttype": 42}):
            figure.savefig(file, format="pdf", metadata={"CreationDate": None})
    finally:
        logger.setLevel(level)


def _picture(draw: Callable[[], Any], caption: str, kind: str) -> tuple[str, bytes]:
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = draw()
    try:
        inline, saved = io.BytesIO(), io.BytesIO()
        figure.savefig(inline, format="png", dpi=150)
        if kind == "pdf":
            _save_pdf(figure, saved)
        else:
            figure.savefig(saved, format=kind, dpi=300)
    finally:
        plt.close(figure)
    source = "data:image/png;base64," + base64.b64encode(inline.getvalue()).decode()
    size = f'width="{100 * figure.get_figwidth():.0f}"'
    image = f'<img src="{source}" alt="{escape(caption)}" {size}>'
    html = f"<figure>{image}<figcaption>{escape(caption)}</figcaption></figure>"
    return html, saved.getvalue()


def render(title: str, chapters: Sequence[Chapter], figures: str) -> dict[str, bytes]:
    """The page and the loose tables and figures, by file name."""
    files: dict[str, bytes] = {}
    links = (f'<li><a href="#{_slug(c.title)}">{escape(c.title)}</a></li>' for c in chapters)
    body = [f"<h1>{escape(title)}</h1>", f"<nav><ol>{''.join(links)}</ol></nav>"]
    for chapter in chapters:
        body.append(f'<h2 id="{_slug(chapter.title)}">{escape(chapter.title)}</h2>')
        for stem, summary in chapter.summaries.items():
            body.append(summary_fragment(summary))
            for number, table in enumerate(summary.tables):
                # A loose table carries the summary's notes, such as that the data are simulated.
                table = replace(table, notes=(*table.notes, *summary.notes))
                name = stem if number == 0 else f"{stem}-{_slug(table.caption or number + 1)}"
                for kind in ("csv", "tex"):
                    files[f"tables/{name}.{kind}"] = table.render(kind).encode()
        for caption, draw in chapter.figures.items():
            html, files[f"figures/{_slug(caption)}.{figures}"] = _picture(draw, caption, figures)
            body.append(html)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>\n{to_html.CSS}{_CSS}</style>"
    )
    lines = ["<!DOCTYPE html>", '<html lang="en">', f"<head>{head}</head>", "<body>", *body]
    return {PAGE: "\n".join([*lines, "</body>", "</html>", ""]).encode(), **files}
