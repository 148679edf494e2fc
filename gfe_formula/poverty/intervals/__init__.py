"""Confidence intervals for any measure, observed or completed."""
