"""Least squares at a given grouping."""
