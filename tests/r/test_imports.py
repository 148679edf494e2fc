"""What imports without R or rpy2, and what says that it cannot."""

import re
import subprocess
import sys
from pathlib import Path

import gfe_formula

ROOT = Path(__file__).parents[2]
NO_RPY2 = "import sys; sys.modules['rpy2'] = None\n"


def run(code, **env):
    done = subprocess.run([sys.executable, "-c", code], env=env, capture_output=True, text=True)
    return done.stdout + done.stderr


def test_without_r_the_import_names_r(tmp_path):
    shown = run("import gfe_formula.r", PATH=str(tmp_path))
    assert "ImportError: gfe_formula.r needs R, which is not on the PATH" in shown


def test_without_rpy2_the_import_names_the_extra(tmp_path):
    shown = run(NO_RPY2 + "import gfe_formula.r", R_HOME=str(tmp_path))
    assert 'needs rpy2. To install it, run pip install ".[r]"' in shown


def test_the_r_packages_loader_needs_no_rpy2(tmp_path):
    code = "import gfeformula_loader; print(gfeformula_loader.load()[:2])"
    folder = str(ROOT / "r_bridge/inst/python")
    shown = run(NO_RPY2 + code, PATH=str(tmp_path), PYTHONPATH=folder, PYTHONDONTWRITEBYTECODE="1")
    assert shown.strip() == repr(("", gfe_formula.__version__))


def test_the_two_packages_share_a_version():
    description = (ROOT / "r_bridge/DESCRIPTION").read_text()
    assert re.search(r"^Version: (.*)", description, re.MULTILINE)[1] == gfe_formula.__version__
