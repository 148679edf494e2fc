"""Poverty measures on those histories, and their intervals."""
