"""A measure's values in the shapes that users get: one dimension more where there is a `by`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pandas as pd

from gfe_formula.poverty.histories import Histories


@dataclass(frozen=True)
class Figures:
    """`values` are tables with a column for each category of the histories' one split."""

    values: Mapping[Any, pd.DataFrame]
    histories: Histories
    attrs: Mapping[str, Any] = field(default_factory=dict)  # for the tables that users get

    @property
    def _labels(self) -> pd.Index | None:
        categories = self.histories.split[0]
        return None if categories.is_everyone else categories.labels.copy()

    def renamed(self, *, prefix: str = "", suffix: str = "") -> Figures:
        """Without the part of each name that only tells one measure from another."""
        names = (name.removeprefix(prefix).removesuffix(suffix) for name in self.values)
        return replace(self, values=dict(zip(names, self.values.values(), strict=True)))

    def number(self) -> float | pd.Series:
        [(name, values)] = self.values.items()
        if (labels := self._labels) is None:
            return float(values.to_numpy().item())
        return self._marked(pd.Series(values.to_numpy()[0], labels, name=name))

    def series(self, name: str | None) -> pd.Series | pd.DataFrame:
        """With categories, a column for each."""
        [values] = self.values.values()
        if (labels := self._labels) is None:
            return self._marked(pd.Series(values.to_numpy()[:, 0], values.index.copy(), name=name))
        return self._marked(pd.DataFrame(values.to_numpy(), values.index.copy(), labels))

    def record(self) -> pd.Series | pd.DataFrame:
        """Several numbers under their names."""
        rows = pd.concat(self.values.values()).set_axis(list(self.values))
        return replace(self, values={None: rows}).series(None)

    def table(self) -> pd.DataFrame:
        """With categories, a block of rows for each."""
        blocks = [
            pd.DataFrame({name: each[k] for name, each in self.values.items()})
            for k in range(len(self.histories.split[0].labels))
        ]
        if (labels := self._labels) is None:
            return self._marked(blocks[0].set_axis(blocks[0].index.copy()))
        return self._marked(pd.concat(blocks, keys=list(labels), names=labels.names))

    def _marked(self, table: Any) -> Any:
        table.attrs.update(self.attrs)
        return table
