"""Transitions and spells run from wave to wave, however far apart the waves are."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from surveys import KEYS, STATES, quick_fit, survey

from gfe_formula import backtest, poverty_dynamics, synthetic_panel, validate
from gfe_formula.data.periods.column import read_calendar

EVEN = survey(units=200)
YEARS = [1991, 1993, 1995, 1998, 2000, 2002]
UNEVEN = EVEN.assign(year=np.array(YEARS)[EVEN.year - 2010])


def test_one_late_wave_changes_only_the_gap_that_is_shown():
    even, uneven = (poverty_dynamics(quick_fit(d), line="line", draws=2) for d in (EVEN, UNEVEN))
    pd.testing.assert_frame_equal(even.spells(), uneven.spells())
    assert even.spells().per_unit.iloc[-1] > 0
    for measure in ("transitions", "mobility"):
        table = getattr(uneven, measure)()
        assert table.pop("gap").to_dict() == dict(zip(YEARS[1:], [2, 2, 3, 2, 2], strict=True))
        assert_allclose(table, getattr(even, measure)())
    assert uneven.transitions(2).index.tolist() == [1993, 1995, 2000, 2002]
    assert uneven.intervals(2, n_jobs=1).loc["exit"].index.tolist() == YEARS[1:]
    text = " ".join(str(uneven.summary()).split())
    assert "Exit (%) Gap" in text and "Waves lie 2 to 3 steps apart" in text
    assert f"{100 * uneven.transitions().exit[1998]:.1f} 3 2000" in text


def test_the_checks_pair_neighbouring_waves_too():
    even, uneven = (synthetic_panel("y ~ edu", d, **KEYS, line="line") for d in (EVEN, UNEVEN))
    assert_allclose(uneven.transitions[STATES], even.transitions[STATES])
    assert uneven.actual.gap.tolist() == [2, 2, 3, 2, 2]
    check = validate(quick_fit(UNEVEN[UNEVEN.seen]), line="line", method="plugin")
    assert check.transitions.index.tolist() == [1995, 1998, 2000]
    truths = [backtest(quick_fit(d, groups=1), line="line", cuts=1).table for d in (EVEN, UNEVEN)]
    assert truths[0].truth["exit"] == pytest.approx(truths[1].truth["exit"])


@pytest.mark.parametrize(
    ("years", "after_a_skip"),
    [
        ([1991, 1993, 1995, 1998, 2000], []),
        ([1990, 1991, 1992, 1993, 1995, 1997, 1999, 2001], []),  # from yearly to every other year
        ([1990, 1995, 2000, 2001, 2002], []),
        ([2010, 2011, 2013, 2014], [2013]),
        ([2002, 2004, 2006, 2010, 2012], [2010]),
        ([2014, 2016, 2018, 2022], [2022]),
        ([2010, 2011, 2012, 2014, 2016, 2017, 2018], [2014, 2016]),
    ],
)
def test_which_gaps_skip_a_wave(years, after_a_skip):
    calendar = read_calendar(pd.Series(years, name="year"))
    assert calendar.labels[~calendar.follows(calendar)].tolist() == [years[0], *after_a_skip]


def test_a_wave_that_the_fit_lacks_cuts_spells():
    data = UNEVEN.assign(edu=UNEVEN.edu.mask(UNEVEN.year == 1995))
    dynamics = poverty_dynamics(quick_fit(data), line="line", draws=2)
    assert dynamics.spells().per_unit.to_numpy().nonzero()[0].max() + 1 == 3
    assert "cuts the spells before 1998" in " ".join(dynamics.summary().notes)
