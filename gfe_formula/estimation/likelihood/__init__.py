"""A mixture of normal histories, and its likelihood."""
