"""A project's folder, and the settings in its `lsr.toml`."""
