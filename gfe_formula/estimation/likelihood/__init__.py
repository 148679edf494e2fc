"""A mixture of normal histories: its likelihood, and the estimator that maximizes it."""
