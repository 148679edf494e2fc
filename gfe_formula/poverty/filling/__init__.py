"""Covariates, lines and weights in the periods when a unit was not surveyed."""
