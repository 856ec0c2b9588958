"""Validate inputs and results with Great Expectations."""
