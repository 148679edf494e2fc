"""The `gfe-formula` command."""

from __future__ import annotations

import gc
import os
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from gfe_formula.compat import collector


@contextmanager
def _quiet_interrupt() -> Iterator[None]:
    """Leave at once on Ctrl-C. A library that is loading may turn it into any other error."""
    usual = signal.getsignal(signal.SIGINT)
    is_ours = threading.current_thread() is threading.main_thread()
    if is_ours := is_ours and usual is signal.default_int_handler:
        signal.signal(signal.SIGINT, lambda *_: os._exit(130))
    try:
        yield
    finally:
        if is_ours:
            signal.signal(signal.SIGINT, usual)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    print(f"gfe-formula: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    os.environ.setdefault("MPLBACKEND", "Agg")
    with _quiet_interrupt(), collector.paused():
        from gfe_formula.cli.arguments import build_parser

        args = build_parser().parse_args(argv)
        from gfe_formula.cli.commands import COMMANDS
        from gfe_formula.errors import GFEError, GFEWarning
    if argv is None:  # the process is ours, and what was loaded stays until it ends
        gc.freeze()
    if reconfigure := getattr(sys.stdout, "reconfigure", None):
        reconfigure(errors="backslashreplace")  # a label that the console cannot show
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", GFEWarning)
            warnings.showwarning = _show_warning
            COMMANDS[args.command](args)
        return 0
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except MemoryError:
        message = "Out of memory. Use fewer rows, groups or covariates."
    except (GFEError, OSError) as error:
        message = str(error).replace("reshape them with from_wide() first", "add --wide")
    except Exception as error:
        message = f"Unexpected {type(error).__name__}: {error}. Please report this as a bug."
    print(f"gfe-formula: error: {message}", file=sys.stderr)
    return 1
