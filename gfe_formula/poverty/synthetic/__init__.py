"""Synthetic panels, the usual alternative."""
