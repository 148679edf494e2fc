"""Predictors of welfare outside the survey, and the histories that they give."""
