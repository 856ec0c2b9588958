"""From daily facts to what the models need of each site: its media, its demand and its water."""

from lsr_core.history.assemble import site_histories

__all__ = ["site_histories"]
