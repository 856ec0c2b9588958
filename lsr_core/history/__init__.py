"""Turn project data into each site's history: its media, its demand and its water."""
