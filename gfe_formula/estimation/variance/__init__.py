"""The variances of least squares, from formulas and from bootstrap draws."""
