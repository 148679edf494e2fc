"""Predictions set against outcomes that the model has not seen."""
