"""Fit the life and workload models to the sites' histories."""
