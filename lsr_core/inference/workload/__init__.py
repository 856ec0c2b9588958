"""Fit how much water each site treats."""
