"""Searches, least squares and variances. Arrays in, frozen records out."""
