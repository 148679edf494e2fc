"""Grouped fixed effects and poverty dynamics."""
