"""Print the lowest version that pyproject.toml allows of each package that users install."""

import re
import sys
import tomllib
from pathlib import Path

FOR_DEVELOPERS = ("bench", "dev", "docs")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
groups = {"dependencies": project["dependencies"], **project["optional-dependencies"]}
for group, requirements in groups.items():
    for requirement in [] if group in FOR_DEVELOPERS else requirements:
        floor = re.match(r"([\w.-]+)[^;]*>=\s*([\w.]+)", requirement)
        if not floor:
            sys.exit(f"{requirement} has no lowest version in pyproject.toml. Give it one with >=.")
        print(f"{floor[1]}=={floor[2]}")
