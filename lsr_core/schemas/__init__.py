"""Every table's columns, declared once."""

# It is here so that a worker process can have it without importing pandas.
REMAINING_PERCENTS = (10, 50, 90)
