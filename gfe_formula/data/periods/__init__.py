"""How the values of a time column are read: as numbers, as dates or as text."""
