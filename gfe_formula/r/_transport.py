"""The one function that R calls: bytes in, bytes out, and never an exception."""

from __future__ import annotations

import traceback
import warnings
from typing import Any

from gfe_formula.errors import GFEError, GFEWarning
from gfe_formula.r._operations import OPERATIONS
from gfe_formula.r._serial import dumps, loads
from gfe_formula.r._values import decode, encode
from gfe_formula.spelling import speaking_r

_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, FutureWarning, ResourceWarning)


def _unexpected(error: Exception) -> dict[str, Any]:
    """reticulate 1.28 asks R about Ctrl-C, and raises a RuntimeError if R acts on it meanwhile."""
    frames = traceback.walk_tb(error.__traceback__)
    if any(frame.f_globals.get("__name__") == "rpytools.signals" for frame, _ in frames):
        return {"interrupted": True}
    return {
        "error": f"Python stopped with {type(error).__name__}: {error}. Check the arguments "
        "against the help page; if they are right, this is a fault to report."
    }


def call(request: bytes) -> bytearray:
    """The reply holds `warnings`, and one of `value`, `error` and `interrupted`."""
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as caught, speaking_r():
        warnings.simplefilter("always", GFEWarning)
        try:
            asked = decode(loads(bytes(request)))
            reply["value"] = encode(OPERATIONS[asked["operation"]](**asked["arguments"]))
        except GFEError as error:
            reply["error"] = str(error)
        except KeyboardInterrupt:
            reply["interrupted"] = True
        except Exception as error:
            reply.update(_unexpected(error))
    shown = (w.message for w in caught if not issubclass(w.category, _FOR_DEVELOPERS))
    reply["warnings"] = list(dict.fromkeys(map(str, shown)))
    return bytearray(dumps(encode(reply)))
