"""A griffe extension that lists each parameter as its docstring has it.

griffe gives every name of an entry such as `seed, n_jobs` the first one's type and default, and
takes the first of `{"a", "b"}` for the default. The signature above the list has the true ones.
"""

from __future__ import annotations

import re
from typing import Any

import griffe

_ENTRY = re.compile(r"^(?P<names>[*\w]+(?:, \w+)*)(?: : (?P<type>.+?)(?:, optional)?)?$", re.M)


class ParametersAsWritten(griffe.Extension):
    def on_object(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        if obj.docstring is None or "Parameters\n---" not in obj.docstring.value:
            return
        text = re.split(r"\w+\n-{3,}\n", obj.docstring.value.partition("Parameters\n")[2])[0]
        for section in obj.docstring.parsed:
            if isinstance(section, griffe.DocstringSectionParameters):
                described = {each.name: each.description for each in section.value}
                section.value = [
                    griffe.DocstringParameter(
                        entry["names"],
                        annotation=entry["type"],
                        description=described[entry["names"].partition(",")[0]],
                    )
                    for entry in _ENTRY.finditer(text)
                ]
