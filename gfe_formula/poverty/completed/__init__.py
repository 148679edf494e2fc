"""The completed panel: how it is built and measured, and where it may mislead."""
