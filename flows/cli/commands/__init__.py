"""One module for each `lsr` command. Each imports the heavy libraries only when it runs."""
