"""Read the bytes of a file as cells, and cells as numbers and times."""
