"""The Prefect flows and the `lsr` command."""
