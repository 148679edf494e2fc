"""Making the completed panel agree with the survey that it came from, or with official rates."""
