"""Publish runs, read them back, verify them and remove old ones."""
