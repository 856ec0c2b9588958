"""Find and fetch the inputs, and decide which version of each counts."""
