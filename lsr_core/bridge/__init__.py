"""Explain the difference between two budgets, one cause at a time."""
