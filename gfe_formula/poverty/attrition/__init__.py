"""Who left the survey, what that does to its figures, and whether its links are sound."""
