"""The report's chapters in their order. One that cannot be written gives way to its reason."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from gfe_formula.analysis import chapters, poverty, robustness, subgroups
from gfe_formula.analysis.changes import changes_chapter
from gfe_formula.analysis.relabel import relabelled
from gfe_formula.analysis.study import Study
from gfe_formula.fit import Fit
from gfe_formula.reporting.attempts import attempt
from gfe_formula.reporting.page import Chapter
from gfe_formula.selection.choice import Selection

_MAIN = ("Poverty dynamics", "Subgroups", "Model", "Checks")


def _written(title: str, write: Callable[[], Chapter]) -> Chapter:
    found = attempt(f'the part "{title}"', write)
    if isinstance(found, str):
        return replace(Chapter.left_out(title, found), is_section=title not in _MAIN)
    return found


def later_chapters(
    study: Study, fit: Fit, pooled: Fit, selection: Selection | None, cohort: Any, lost: int
) -> list[Chapter]:
    """All after the findings. `lost` counts the rows that restrictions had removed beforehand."""
    by = study.labels.apart(study.intervals.by)
    checks = Chapter("Checks", {}, guide="These set the findings and the model against the data.")
    parts: list[tuple[str, Any]] = [
        ("Poverty dynamics", partial(poverty.dynamics_chapter, study)),
        ("Changes", partial(changes_chapter, study)),
        ("Poverty rates", partial(poverty.rates_chapter, study, lost)),
        ("Mobility", partial(poverty.mobility_chapter, study.main)),
        ("Subgroups", partial(subgroups.opening, study)),
        *((f"By {by[name]}", partial(subgroups.by_column, study, name)) for name in by),
        ("By the model's groups", partial(subgroups.by_group, study)),
        ("Model", partial(chapters.model_chapter, study, fit, pooled)),
        ("Sample", partial(chapters.sample_chapter, study)),
        ("Number of groups", selection and partial(chapters.selection_chapter, selection)),
        ("Checks", lambda: checks),
        ("Retention", partial(robustness.retention_chapter, study)),
        ("Sensitivity", partial(robustness.sensitivity_chapter, study)),
        ("Validation", partial(chapters.validation_chapter, study, fit)),
        ("Backtest", partial(chapters.backtest_chapter, study)),
        ("Are the groups real?", fit.groups > 1 and partial(chapters.groups_chapter, fit)),
        ("Synthetic panel", partial(chapters.synthetic_chapter, study, cohort)),
    ]
    return [labelled(_written(title, write), study) for title, write in parts if write]


def labelled(chapter: Chapter, study: Study) -> Chapter:
    return relabelled(chapter, study.own.sample.specification.time, study.labels)
