"""A self-contained HTML page of summaries and figures, with each also as a file."""

from __future__ import annotations

import base64
import io
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from html import escape
from typing import Any

from gfe_formula.reporting.attempts import attempt
from gfe_formula.reporting.summary import Summary, summary_fragment
from gfe_formula.reporting.table.formats import to_html

PAGE = "report.html"
_CSS = """\
body { font-family: "Times New Roman", Times, "Liberation Serif", serif; font-size: 17px;
  line-height: 1.4; color: #111; background: #fff; max-width: 46em; margin: 2em auto;
  padding: 0 1em; overflow-wrap: break-word; }
h1 { font-size: 1.7em; line-height: 1.15; } h3 { margin: 1.6em 0 .4em; }
h2 { margin-top: 1.6em; border-bottom: 1px solid #bbb; }
nav a { margin-right: .8em; white-space: nowrap; }
ul { padding-left: 1.2em; } li { margin: .4em 0; }
figure { margin: 1.5em 0; } figcaption { font-size: .9em; } img { max-width: 100%; }
details { margin: .4em 0; } summary { cursor: pointer; color: #05568c; }
@media (max-width: 30em) {
  body { margin-top: 1em; } div.gfe { font-size: 14px; }
  div.gfe table.gfe-table :is(th, td) { padding-left: .35em; padding-right: .35em; } }
@media print {
  body { font-size: 11pt; max-width: none; margin: 0; } nav { display: none; }
  div.gfe { font-size: 9.5pt; overflow: visible; }
  details::details-content { content-visibility: visible; }
  summary { color: inherit; font-style: italic; list-style: none; }
  details:has(> figure) > summary { display: none; }
  h2, h3, summary, caption { break-after: avoid; } figure, tr { break-inside: avoid; }
  tfoot { display: table-row-group; } img { max-height: 20cm; object-fit: contain; } }
"""


@dataclass(frozen=True)
class Chapter:
    """Summaries are keyed by the stem of their files, and figures by their caption.

    The page shows the `guide`, the `points`, and what `unfolded` names. The rest is folded away.
    """

    title: str
    summaries: Mapping[str, Summary]
    figures: Mapping[str, Callable[[], Any]] = field(default_factory=dict)
    guide: str = ""  # on how to read it
    points: tuple[str, ...] = ()
    unfolded: tuple[str, ...] = ()
    is_section: bool = False  # of the chapter before
    captions: Mapping[str, str] = field(default_factory=dict)  # if not the name of a figure's file

    @classmethod
    def left_out(cls, title: str, reason: object) -> Chapter:
        return cls(title, {}, guide=f"This was not run. {reason}", is_section=True)


def slug(text: Any) -> str:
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


def _picture(draw: Callable[[], Any], caption: str, kind: str) -> tuple[str, bytes | None]:
    import matplotlib.pyplot as plt

    with plt.ioff():
        figure = attempt(f'the figure "{caption}"', draw)
    if isinstance(figure, str):
        return f"<p>{escape(caption)}: this figure is left out. {escape(figure)}</p>", None
    try:
        inline, saved = io.BytesIO(), io.BytesIO()
        figure.savefig(inline, format="png", dpi=150)
        figure.set_layout_engine(None)  # laying it out again would take as long as drawing it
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


def _table_files(stem: str, summary: Summary) -> Iterator[tuple[str, bytes]]:
    for number, table in enumerate(summary.tables):
        # A loose table carries the summary's notes, such as that the data are simulated.
        table = replace(table, notes=(*table.notes, *summary.notes))
        name = stem if number == 0 else f"{stem}-{slug(table.caption or number + 1)}"
        for kind in ("csv", "tex"):
            yield f"tables/{name}.{kind}", table.render(kind).encode()


def _anchors(chapters: Sequence[Chapter]) -> list[str]:
    """Titles in another script may have the same slug."""
    slugs = [slug(chapter.title) for chapter in chapters]
    return [f"{each}-{k}" if each in slugs[:k] else each for k, each in enumerate(slugs)]


def _chapter(chapter: Chapter, anchor: str, figures: str, files: dict[str, bytes]) -> Iterator[str]:
    """Its HTML. Its loose tables and figures are added to `files`."""
    tag = "h3" if chapter.is_section else "h2"
    yield f'<{tag} id="{anchor}">{escape(chapter.title)}</{tag}>'
    if chapter.guide:
        yield f"<p>{escape(chapter.guide)}</p>"
    if chapter.points:
        yield f"<ul>{''.join(f'<li>{escape(each)}</li>' for each in chapter.points)}</ul>"
    parts = {}
    for stem, summary in chapter.summaries.items():
        files.update(_table_files(stem, summary))
        parts[stem] = f"Tables: {summary.title}", summary_fragment(replace(summary, title=""))
    for key, draw in chapter.figures.items():
        caption = chapter.captions.get(key, key)
        html, saved = _picture(draw, caption, figures)
        if saved is not None:
            files[f"figures/{slug(key)}.{figures}"] = saved
        parts[key] = f"Figure: {caption}", html
    yield from (html for key, (_, html) in parts.items() if key in chapter.unfolded)
    for key, (name, html) in parts.items():
        if key not in chapter.unfolded:
            yield f"<details><summary>{escape(name)}</summary>\n{html}\n</details>"


def render(title: str, chapters: Sequence[Chapter], figures: str) -> dict[str, bytes]:
    """The page and the loose tables and figures, by file name."""
    files: dict[str, bytes] = {}
    listed = (c.title for c in chapters if not c.is_section or c.title == "Warnings")
    links = " ".join(f'<a href="#{slug(each)}">{escape(each)}</a>' for each in listed)
    body = [f"<h1>{escape(title)}</h1>", f"<nav>{links}</nav>"]
    for chapter, anchor in zip(chapters, _anchors(chapters), strict=True):
        body += _chapter(chapter, anchor, figures, files)
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<link rel="icon" href="data:,"><title>{escape(title)}</title>'
        f"<style>\n{to_html.CSS}{_CSS}</style>"
    )
    lines = ["<!DOCTYPE html>", '<html lang="en">', f"<head>{head}</head>", "<body>", *body]
    return {PAGE: "\n".join([*lines, "</body>", "</html>", ""]).encode(), **files}
