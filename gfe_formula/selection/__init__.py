"""The holdout, and the choice of the number of groups."""
