"""Forecast from past dates with what was known then, and score against what happened."""
