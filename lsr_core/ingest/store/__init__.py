"""The readings store: every file ever delivered, and the readings parsed from each."""

from lsr_core.ingest.store.store import Store, open_store

__all__ = ["Store", "open_store"]
