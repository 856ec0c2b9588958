"""From the bytes of a file to its cells, and from cells to numbers and times."""
