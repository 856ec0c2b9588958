"""The readings store: every file ever delivered, and the readings parsed from each."""

from lsr_core.ingest.store.shelves import Overtaken
from lsr_core.ingest.store.store import Store, open_store

__all__ = ["Overtaken", "Store", "open_store"]
