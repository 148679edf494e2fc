"""Models of a unit's welfare in the periods when it was not surveyed."""
