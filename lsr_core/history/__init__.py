"""Turn project data into each site's history: its media, its demand and its water."""

from lsr_core.history.assemble import site_histories

__all__ = ["site_histories"]
