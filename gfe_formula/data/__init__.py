"""Files, formulas and checks: from what users have to a panel of arrays."""
