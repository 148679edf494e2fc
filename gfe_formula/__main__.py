"""`python -m gfe_formula` is the `gfe-formula` command."""

from gfe_formula.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
