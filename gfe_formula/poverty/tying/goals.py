"""Which rates one period must have, for everyone and by category, so that all of them can hold."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from gfe_formula.errors import GFEError
from gfe_formula.poverty.shares import ratio
from gfe_formula.poverty.simulator import Simulator
from gfe_formula.poverty.tying.period import Goal, averaging_to, beyond_noise, within_reach
from gfe_formula.poverty.tying.targets import Counts, Margin, Targets

_SAMPLING = 3  # standard errors by which the surveyed rows may differ from an official rate


class Unreachable(GFEError):
    """No completion of the survey has the rate that was asked for."""


@dataclass(frozen=True, kw_only=True)
class PeriodGoals:
    t: int
    line: int  # 0 for the line, and 1 for the food line
    weights: np.ndarray  # by unit
    simulator: Simulator
    targets: Targets
    counts: list[Counts]

    def _by_category(self, margin: Margin, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Means and shares. The units with no category come last."""
        size = len(margin.completed.labels) + 1
        codes = margin.codes(self.t, len(self.weights)) % size
        mass = np.bincount(codes, self.weights, size)
        return ratio(np.bincount(codes, self.weights * values, size), mass), mass / mass.sum()

    def _goal(self, margin: Margin, code: int, rate: float) -> Goal:
        by = margin.completed
        members = np.flatnonzero(
            (margin.codes(self.t, len(self.weights)) == code) & (self.weights > 0)
        )
        return Goal(members, rate, by.where(code))

    def _wanted(self, margin: Margin, counts: Counts, chances: np.ndarray) -> np.ndarray:
        """By category; the model's own where the survey has no row, as for those with none."""
        official, modelled = margin.official[self.line], self._by_category(margin, chances)[0]
        rates = np.append((counts.rates if official is None else official)[self.t], np.nan)
        found = [
            m if np.isnan(r) else within_reach(r, m) for r, m in zip(rates, modelled, strict=True)
        ]
        return np.nan_to_num(found)

    def total(self, chances: np.ndarray) -> float:
        """Everyone's rate: the official one, the mean of official ones, or else the survey's."""
        pairs = list(zip(self.targets.margins, self.counts, strict=True))
        margin, counts = next((p for p in pairs if p[0].official[self.line] is not None), pairs[0])
        return float(self._wanted(margin, counts, chances) @ self._by_category(margin, chances)[1])

    def exact(self, chances: np.ndarray) -> list[Goal]:
        """Everyone's first. There are none for a period that the survey cannot speak for."""
        is_own = not self.targets.is_official(self.line)
        is_blind = self.targets.thin[self.t] or np.isnan(self.counts[0].rates[self.t, 0])
        if not self.weights.any() or (is_own and is_blind):
            return []
        total, goals = self.total(chances), []
        for margin, counts in zip(self.targets.margins, self.counts, strict=True):
            is_official = margin.official[self.line] is not None
            if margin.is_named and (is_official or not is_blind or margin.completed.is_everyone):
                shares = self._by_category(margin, chances)[1]
                rates = averaging_to(self._wanted(margin, counts, chances), shares, total)
                for code in np.flatnonzero(shares[:-1]).tolist():
                    goals.append(goal := self._goal(margin, code, rates[code]))
                    if is_official:
                        self._check_reach(
                            goal, chances, counts.rates[self.t, code], counts.size[self.t, code]
                        )
        return goals

    def _check_reach(self, goal: Goal, chances: np.ndarray, surveyed: float, size: float) -> None:
        """The unobserved may be all poor or none, and the observed are a sample, but no more."""
        shares = self.weights[goal.members] / self.weights[goal.members].sum()
        free = self.simulator.modelled[goal.members, self.t]
        low = shares @ (chances[goal.members] * ~free)
        error = _SAMPLING * np.sqrt(surveyed * (1 - surveyed) / size)
        low, high = np.fmin(low, surveyed - error), np.fmax(low + shares @ free, surveyed + error)
        if not low <= goal.rate <= high:
            raise Unreachable(
                f"No completion has a {'food ' * self.line}poverty rate of {goal.rate:.1%} in "
                f"{self.simulator.survey.calendar.labels[self.t]}{goal.label}. With the outcomes "
                f"that were observed, it lies between {max(low, 0):.1%} and {min(high, 1):.1%}. "
                "Check that the rates are for this line, these weights and this population."
            )

    def subgroups(self, chances: np.ndarray) -> list[Goal]:
        """For the categories that nobody named, where they leave their own cross-section."""
        goals: list[Goal] = []
        if self.targets.thin[self.t]:
            return goals
        everyone = self.counts[0].rates[self.t, 0]
        moved = 0.0
        if self.targets.is_official(self.line) and 0 < everyone < 1:
            moved = special.logit(self.total(chances)) - special.logit(everyone)
        for margin, counts in zip(self.targets.margins, self.counts, strict=True):
            if not margin.is_named:
                modelled = self._by_category(margin, chances)[0]
                free = self._by_category(margin, self.simulator.modelled[:, self.t])[0]
                surveyed = special.expit(special.logit(counts.rates[self.t]) + moved)
                for code, size in enumerate(counts.size[self.t]):
                    rate = beyond_noise(modelled[code], surveyed[code], size, free[code])
                    goals += [] if rate is None else [self._goal(margin, code, rate)]
        return goals
