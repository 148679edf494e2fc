"""How hard to search."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

from gfe_formula.errors import one_of, true_or_false, whole_number


def _check_counts(settings: Any, may_be_zero: tuple[str, ...]) -> None:
    for field in (each for each in fields(settings) if each.type == "int"):
        least = 0 if field.name in may_be_zero else 1
        count = whole_number(field.name, getattr(settings, field.name), least)
        object.__setattr__(settings, field.name, count)


@dataclass(frozen=True)
class Search:
    """Settings of the compiled search.

    Parameters
    ----------
    n_starts : int
        Independent starts. Each descends from several groupings and shakes the best of them.
    rounds : int
        Further rounds of shakes from the best groupings so far.
    effort : int
        The work of each start, as a multiple of the panel's size; a task in a round gets half.
        It is counted in operations, so the machine's speed changes no result.
    stop_early : bool
        Whether to skip the remaining rounds once the starts agree, or the rounds stop gaining.
        It also allows shorter tasks on a balanced panel with no covariates or effects.

    Examples
    --------
    >>> from gfe_formula import Search
    >>> Search(n_starts=12)
    Search(n_starts=12, rounds=8, effort=25, stop_early=True)
    """

    n_starts: int = 4
    rounds: int = 8
    effort: int = 25
    stop_early: bool = True

    def __post_init__(self) -> None:
        _check_counts(self, ("rounds",))
        object.__setattr__(self, "stop_early", true_or_false("stop_early", self.stop_early))


@dataclass(frozen=True)
class PaperSearch:
    """Settings of Zhao and Lee's variable neighbourhood search, under their names.

    Parameters
    ----------
    n_starts : int
        Independent runs.
    itermax : int
        Cycles through the neighbourhood sizes in each run.
    neighmax : int
        The most units that one shake moves.
    max_local_iters : int
        The most reassignment passes after a shake. The coefficients stay fixed between passes,
        so the first already finds every move and larger values give the same result.

    Examples
    --------
    >>> from gfe_formula import PaperSearch
    >>> PaperSearch(n_starts=10)
    PaperSearch(n_starts=10, itermax=10, neighmax=5, max_local_iters=2)
    """

    n_starts: int = 3
    itermax: int = 10
    neighmax: int = 5
    max_local_iters: int = 2

    def __post_init__(self) -> None:
        _check_counts(self, ("max_local_iters",))


Settings = Search | PaperSearch

PRESETS: dict[str, Settings] = {
    "fast": Search(n_starts=2, rounds=0, effort=30),
    "default": Search(),
    "thorough": Search(n_starts=16, rounds=24, effort=60, stop_early=False),
    "paper": PaperSearch(),
}


def read_settings(search: Any) -> Settings:
    """A preset's settings, or a settings object as it is."""
    return search if isinstance(search, Settings) else PRESETS[one_of("search", search, PRESETS)]
