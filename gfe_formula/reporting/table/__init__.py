"""One table value, and the formats that show it."""
