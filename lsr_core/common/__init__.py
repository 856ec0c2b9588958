"""Helpers that every stage shares: arrays, text, random streams, threads and file systems."""
