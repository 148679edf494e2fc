"""What each measure is, as arithmetic on histories."""
