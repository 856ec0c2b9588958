"""Turn a forecast into a report's tables, and publish them."""
