"""The whole workflow in one call, and descriptions of the sample."""
