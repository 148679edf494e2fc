"""What the installed package offers to programs, as plain data.

At a release, `python tests/released/surface.py > tests/released/surface-COMMIT.json` records it.
"""

import argparse
import dataclasses
import inspect
import json
import subprocess
import sys
from pathlib import Path

import gfe_formula
from gfe_formula.cli.arguments import build_parser

R_PACKAGE = Path(gfe_formula.__file__).parent.parent / "r_bridge"
HOOKS = ("__maketables", "_repr_html_")
# Sourcing the files needs neither an installed package nor Python.
R_LISTING = """
package <- commandArgs(TRUE)
code <- new.env()
for (file in list.files(file.path(package, "R"), full.names = TRUE)) sys.source(file, code)
space <- parseNamespaceFile(basename(package), dirname(package))
methods <- paste(space$S3methods[, 1], space$S3methods[, 2], sep = ".")
for (name in sort(c(space$exports, methods), method = "radix")) {
  arguments <- if (exists(name, code, inherits = FALSE)) formals(code[[name]])
  defaults <- vapply(arguments, deparse1, "")
  writeLines(paste(c(name, rbind(names(arguments), defaults)), collapse = " ;; "))
}
"""


def _arguments(function):
    """Each argument as "name", "*name" if by keyword only, or either with "=default"."""
    listed = []
    for each in inspect.signature(function).parameters.values():
        if each.kind in (each.VAR_KEYWORD, each.VAR_POSITIONAL):
            listed.append("...")
        elif each.name != "self" and not each.name.startswith("_"):
            default = "" if each.default is each.empty else f"={each.default!r}"
            listed.append("*" * (each.kind == each.KEYWORD_ONLY) + each.name + default)
    return listed


def _members(name, cls):
    found = {}
    if dataclasses.is_dataclass(cls):
        public = [f.name for f in dataclasses.fields(cls) if not f.name.startswith("_")]
        found = {f"{name}.{field}": [] for field in public}
        if name in ("Bootstrap", "Latex", "PaperSearch", "Search", "Summary", "Table"):
            found[name] = _arguments(cls)
    for owner in cls.__mro__[::-1]:
        for member in vars(owner) if owner.__module__.startswith("gfe_formula") else ():
            if not member.startswith("_") or member.startswith(HOOKS):
                value = getattr(cls, member)
                found[f"{name}.{member}"] = _arguments(value) if inspect.isroutine(value) else []
    return found


def of_module(module):
    found = {}
    for name in module.__all__:
        value = getattr(module, name)
        if inspect.isclass(value):
            found.update({name: [], **_members(name, value)})
        else:
            found[name] = _arguments(value)
    return found


def python():
    return of_module(gfe_formula)


def rpy2():
    from gfe_formula import r

    return of_module(r)


def r():
    command = ["Rscript", "-e", R_LISTING, str(R_PACKAGE)]
    found = {}
    for line in subprocess.check_output(command, text=True).splitlines():
        name, *parts = line.split(" ;; ")
        pairs = zip(parts[::2], parts[1::2], strict=True)
        found[name] = [f"{key}={default}" if default else key for key, default in pairs]
    return found


def _flags(parser):
    listed = []
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            continue
        default = "" if action.required else f"={action.default!r}"
        listed += [f"*{flag}{default}" for flag in action.option_strings] or [action.dest]
    return listed


def shell():
    parser = build_parser()
    [commands] = [a for a in parser._actions if isinstance(a, argparse._SubParsersAction)]
    return {"": _flags(parser), **{name: _flags(each) for name, each in commands.choices.items()}}


if __name__ == "__main__":
    sides = (
        f' "{side.__name__}": {{\n'
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in sorted(side().items()))
        + "\n }"
        for side in (python, rpy2, r, shell)
    )
    sys.stdout.write("{\n" + ",\n".join(sides) + "\n}\n")
