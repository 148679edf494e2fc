"""Tables and plots. Plain data in, text or a figure out."""
