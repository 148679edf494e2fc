"""Bootstrap intervals for any measure."""
