"""Run the Python blocks of the README, the vignettes and docs/, and write in what they print.

`python vignettes/run.py` updates the pages and their figures. With `--check` it changes
nothing, and fails if a block raises or its output no longer reads as the page shows it. Pages named
as arguments are run alone. A block under a line `<!-- not run: the reason -->` is left as it is.
"""

from __future__ import annotations

import contextlib
import difflib
import io
import os
import re
import sys
import tempfile
import warnings
from pathlib import Path
from unittest import mock

import matplotlib

HERE = Path(__file__).resolve().parent
BLOCK = re.compile(
    r"(?P<skip><!-- not run: [^\n]*-->\n+)?"
    r"(?P<shown>```python\n(?P<code>.*?)```\n)(?:\n```text\n.*?```\n)?",
    re.DOTALL,
)


def pages() -> list[Path]:
    manual = sorted((HERE.parent / "docs").glob("*.md"))
    return [HERE.parent / "README.md", *sorted(HERE.glob("*.md")), *manual]


def execute(page: Path) -> str:
    """The page with fresh output under each block."""
    names = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        if block["skip"]:
            return block[0]
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(block["code"], page.name, "exec"), names)
        text = "\n".join(line.rstrip() for line in printed.getvalue().rstrip().splitlines())
        return block["shown"] + (f"\n```text\n{text}\n```\n" if text else "")

    return BLOCK.sub(run, page.read_text(encoding="utf-8"))


def wording(text: str) -> list[str]:
    """The words alone: last digits, and so column widths, may differ between machines."""
    return re.findall(r"[^\W\d]+", text)


def main(arguments: list[str]) -> int:
    matplotlib.use("Agg")
    warnings.filterwarnings("ignore", module="pyfixest")
    check, stale = "--check" in arguments, False
    chosen = [Path(name).resolve() for name in arguments if name != "--check"]
    for page in chosen or pages():
        # Starting R sets a library path, under which a later page's child processes may not start.
        environment = mock.patch.dict(os.environ)
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder), environment:
            Path("figures").mkdir()
            fresh, old = execute(page), page.read_text(encoding="utf-8")
            if not check:
                page.write_text(fresh, encoding="utf-8")
                for figure in Path("figures").iterdir():
                    (HERE / "figures" / figure.name).write_bytes(figure.read_bytes())
            elif wording(fresh) != wording(old):
                stale = True
                print("\n".join(difflib.unified_diff(old.splitlines(), fresh.splitlines())))
        print(f"ran {page.name}", flush=True)
    if stale:
        print("A page is out of date. Run `make vignettes`.")
    return int(stale)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
