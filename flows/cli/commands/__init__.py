"""The `lsr` commands. Each imports the heavy libraries only when it runs."""
