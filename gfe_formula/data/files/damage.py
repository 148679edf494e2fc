"""Only the failure of a library that parses a file says anything about that file."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

from gfe_formula.errors import GFEError, GFEWarning


def reason(error: BaseException) -> str:
    return str(error).rstrip(".") or type(error).__name__


@contextmanager
def parsing() -> Iterator[None]:
    """Put this around the library's call alone, so that our own errors are not taken for damage."""
    try:
        yield
    except (GFEError, GFEWarning, MemoryError, ImportError):
        raise
    except Exception as error:  # each library has its own errors for a damaged file
        if isinstance(error, NotImplementedError) or "not supported" in str(error):
            raise GFEError(
                f"It uses a version or feature that cannot be read: {reason(error)}. Save it "
                "again in another version or format."
            ) from error
        raise GFEError(
            f"It may be damaged or cut short: {reason(error)}. Save or download it again."
        ) from error
