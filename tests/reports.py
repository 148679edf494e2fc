"""Write a small report, and read its page."""

import html
import re

from surveys import KEYS

from gfe_formula import report


def write(data, out, formula="y ~ edu | area", **options):
    defaults = {"groups": 2, "line": "line", "search": "fast", "n_jobs": 1, "draws": 0, **KEYS}
    return report(formula, data, out=out, **{**defaults, **options})


def text_of(result, start="findings", end=None):
    """The page's words from one heading's anchor up to another's."""
    page = result.path.read_text(encoding="utf-8")
    part = page[page.index(f'id="{start}"') : end and page.index(f'id="{end}"')]
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", f"<{part}")).split())
