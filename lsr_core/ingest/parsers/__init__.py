"""Parse a file's bytes into readings, or into the rows of an input table."""
