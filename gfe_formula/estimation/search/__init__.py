"""The search for the grouping with the least sum of squares."""
