"""Fit how long media lasts."""
