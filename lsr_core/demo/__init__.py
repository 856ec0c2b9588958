"""Projects to start from: an empty one, the 2019 paper's works, and a simulated utility."""
