"""Build the tables of a report from an analysis."""
