"""Render `report.html`: one file that answers a manager's questions, offline."""
