"""`Dynamics` and the other objects that users hold, with their summaries and figures."""
