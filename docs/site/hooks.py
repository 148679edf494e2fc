"""MkDocs hooks: lay the site out like the repository, and keep the API reference whole."""

from __future__ import annotations

import logging
import re
from pathlib import Path

import griffe
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
SOURCES = (
    "README.md",
    "CITATION.cff",
    "docs/*.md",
    "docs/site/*.css",
    "vignettes/*.md",
    "vignettes/figures/*",
)
log = logging.getLogger("mkdocs.hooks")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """MkDocs reads one folder, but the README and the vignettes lie outside docs/."""
    of_theme = [file for file in files if file.src_dir != config.docs_dir]
    paths = [path.relative_to(ROOT) for pattern in SOURCES for path in sorted(ROOT.glob(pattern))]
    own = [File(str(path), str(ROOT), config.site_dir, config.use_directory_urls) for path in paths]
    return Files([*of_theme, *own])


def on_pre_build(config: MkDocsConfig) -> None:
    """Warn of a public name that the API reference lacks."""
    page = (ROOT / "docs" / "api.md").read_text(encoding="utf-8")
    listed = re.findall(r"^::: (\S+)$", page, re.MULTILINE)
    package = griffe.load("gfe_formula", search_paths=[ROOT])
    for module in (package, package["r"]):
        for name in module.exports:
            if f"{module.path}.{name}" not in listed:
                log.warning(f"docs/api.md lacks the line '::: {module.path}.{name}'.")
