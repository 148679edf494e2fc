"""A simulated rotating panel that resembles the ENAHO sample of Zhao and Lee (2026)."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import ndtr

from gfe_formula.errors import whole_number

_YEARS = np.arange(2007, 2020)
_PROVINCES, _DEPARTMENTS = 195, 25
# Waves per household, from the sizes of the paper's three samples.
_WAVES = {3: 0.463, 4: 0.339, 5: 0.145, 6: 0.053}
_EDU_SHARES = (0.14, 0.30, 0.38, 0.18)
_GROUP_SHARES = (0.12, 0.30, 0.35, 0.23)
# The second column of the paper's table with province effects.
_EDU_SLOPES = np.array([0.0, 0.1143, 0.2907, 0.6792])
_SLOPES = {
    "female": -0.1075,
    "spanish": 0.1258,
    "married": -0.3029,
    "urban": 0.2340,
    "water": 0.1325,
    "electricity": 0.1656,
}
_AGE, _AGE_SQUARED = -0.0168, 0.0003
_LEVEL = 6.17
_LABELS = {
    "ihs_exp": "IHS expenditure per capita",
    "female": "Female head",
    "age": "Age of head",
    "edu": "Schooling of head",
    "spanish": "Speaks Spanish",
    "married": "Married or cohabiting",
    "urban": "Urban",
    "water": "Has water",
    "electricity": "Has electricity",
}


def _paths() -> np.ndarray:
    """A steady top, a slow decline, a rise that turns in 2013, and a strong rise."""
    knots = (2007, 2013, 2019)
    levels = ((0.78, 0.80, 0.82), (0.26, 0.30, 0.24), (-0.30, -0.10, -0.14), (-0.84, -0.58, -0.50))
    return np.array([np.interp(_YEARS, knots, path) for path in levels])


def simulate_panel(units: int = 14_886, seed: int = 0, *, continuum: bool = False) -> pd.DataFrame:
    """Simulate an ENAHO-like rotating panel with four known groups. No row is real.

    Households are seen for three to six consecutive years between 2007 and 2019. Means,
    spreads and slopes follow the summary and regression tables of Zhao and Lee (2026).

    Parameters
    ----------
    units : int
        The number of households. The default is the paper's.
    seed : int
        The seed of the random numbers.
    continuum : bool
        Give each household a level of its own on one common path, in place of a group. Real
        surveys look more like this, and the clean groups flatter the method.

    Returns
    -------
    DataFrame
        `hh` and `year`; spending `exp_pc` with its `line` and `food_line`, and their asinh as
        `ihs_exp`, `ihs_line` and `ihs_food_line`; `weight`; `department` and `province`; the
        head's `female`, `age`, `edu` (0 to 3), `spanish`, `married` and `birth_band`; `urban`,
        `water` and `electricity`; and, unless `continuum`, `true_group`.
        `attrs["simulated"]` is True.

    Examples
    --------
    >>> from gfe_formula import simulate_panel
    >>> simulate_panel(units=100)["hh"].nunique()
    100
    """
    n = whole_number("units", units)
    rng = np.random.default_rng(whole_number("seed", seed, least=0))
    wealth = rng.standard_normal(_PROVINCES)
    size = np.exp(0.35 * wealth + 0.5 * rng.standard_normal(_PROVINCES))
    province = rng.choice(_PROVINCES, n, p=size / size.sum())
    # Standardized over households, so that the calibration holds for any seed.
    wealth -= np.average(wealth, weights=size)
    wealth /= np.sqrt(np.average(wealth**2, weights=size))
    standing = 0.6 * wealth[province] + 0.8 * rng.standard_normal(n)

    def ranks(loading: float) -> np.ndarray:
        """Uniform draws that rise with the household's standing."""
        return ndtr(loading * standing + np.sqrt(1 - loading**2) * rng.standard_normal(n))

    female = rng.random(n) < 0.21
    traits = {
        "female": female,
        "spanish": ranks(0.5) > 0.25,
        "married": rng.random(n) < np.where(female, 0.17, 0.93),
        "urban": ranks(0.8) > 0.24,
        "water": ranks(0.6) > 0.26,
        "electricity": ranks(0.6) > 0.11,
    }
    edu = np.searchsorted(np.cumsum(_EDU_SHARES)[:-1], ranks(0.6))
    group = rng.choice(4, n, p=_GROUP_SHARES)
    waves = rng.choice(list(_WAVES), n, p=list(_WAVES.values()))
    entry = rng.integers(0, len(_YEARS) - waves + 1)
    first_age = 25 + np.rint(rng.beta(1.35, 0.92, n) * (31 - waves)).astype(int)
    fixed = sum(slope * traits[name] for name, slope in _SLOPES.items()) + _EDU_SLOPES[edu]
    fixed = _LEVEL + fixed + 0.245 * wealth[province]

    shocks = 0.10 * rng.standard_normal((n, max(_WAVES)))
    for wave in range(1, max(_WAVES)):
        shocks[:, wave] = 0.6 * shocks[:, wave - 1] + 0.8 * shocks[:, wave]
    hh, wave_of = np.nonzero(np.arange(max(_WAVES)) < waves[:, None])
    period, age = entry[hh] + wave_of, first_age[hh] + wave_of
    ihs_exp = fixed[hh] + _AGE * age + _AGE_SQUARED * age**2 + _paths()[group[hh], period]
    ihs_exp += shocks[hh, wave_of] + 0.23 * rng.standard_normal(len(hh))
    if continuum:  # with about the mean and the spread that the groups have
        levels = 0.45 * rng.spawn(1)[0].standard_normal(n)
        common = np.array(_GROUP_SHARES) @ _paths()
        ihs_exp += common[period] + levels[hh] - _paths()[group[hh], period]

    # Lines differ by area, with prices that follow its wealth, and drift over the years.
    prices = 0.65 * np.round(wealth)[province] + 1.3 * (traits["urban"] - 0.76)
    ihs_line = 6.13 + 0.2 * prices[hh] + 0.003 * (period - 6)
    ihs_food_line = 5.51 + 0.15 * prices[hh] + 0.003 * (period - 6)
    columns = {
        "hh": hh + 1,
        "year": _YEARS[period],
        "exp_pc": np.sinh(ihs_exp),
        "line": np.sinh(ihs_line),
        "food_line": np.sinh(ihs_food_line),
        "ihs_exp": ihs_exp,
        "ihs_line": ihs_line,
        "ihs_food_line": ihs_food_line,
        "weight": (250 * rng.lognormal(0, 0.5, n))[hh].round(1),
        "department": (province % _DEPARTMENTS + 1).astype(np.int32)[hh],
        "province": (province + 1).astype(np.int32)[hh],
        "age": age,
        "birth_band": ((_YEARS[entry] - first_age) // 5 * 5).astype(np.int32)[hh],
        "edu": edu.astype(np.int32)[hh],
        **{name: values.astype(np.int32)[hh] for name, values in traits.items()},
        "true_group": (group + 1).astype(np.int32)[hh],
    }
    if continuum:
        del columns["true_group"]
    data = pd.DataFrame(columns, copy=False)
    data.attrs.update(simulated=True, variable_labels=dict(_LABELS))
    return data
