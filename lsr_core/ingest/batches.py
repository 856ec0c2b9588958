"""Clean each site's readings: here, or in batches of sites on a cluster."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain

from lsr_core.ingest.daily import Horizon, Site, SiteFacts, site_facts
from lsr_core.ingest.history import History, Instrument, Piece
from lsr_core.ingest.memory import keep_freed_arrays
from lsr_core.store import Store
from lsr_core.store.catalogue import Batch, Part, Rows
from lsr_core.workers import Cluster, Workers

_ROWS_A_BATCH = 2_000_000
"""About 40 MB."""

_Sites = Sequence[tuple[Site, dict[Instrument, list[Piece]]]]


def clean_sites(
    sites: Sequence[Site], history: History, store: Store, horizon: Horizon, workers: Workers
) -> Iterator[SiteFacts]:
    """In the order of the sites."""
    work = [(site, history.pieces.get(site.site_id, {})) for site in sites]
    if not isinstance(workers, Cluster):
        return workers.side_by_side(lambda one: site_facts(*one, store.load, horizon), work)

    def send(batch: _Sites) -> list[SiteFacts]:
        wanted = _parts(batch)
        rows = dict(zip(map(_place, wanted), store.load(wanted), strict=True))
        return workers.call(partial(_clean, batch, rows, horizon))

    size = sum(part.size for _, part in _parts(work))
    batches = workers.batches(work, most=max(len(work) * _ROWS_A_BATCH // max(size, 1), 1))
    return chain.from_iterable(workers.side_by_side(send, batches))


def _clean(sites: _Sites, rows: dict[object, Rows], horizon: Horizon) -> list[SiteFacts]:
    def load(wanted: Sequence[tuple[Batch, Part]]) -> list[Rows]:
        return [rows[_place(one)] for one in wanted]

    keep_freed_arrays()
    return [site_facts(*one, load, horizon) for one in sites]


def _parts(sites: _Sites) -> list[tuple[Batch, Part]]:
    pieces = (piece for _, own in sites for piece in chain.from_iterable(own.values()))
    return [(piece.batch, piece.part) for piece in pieces]


def _place(wanted: tuple[Batch, Part]) -> object:
    batch, part = wanted
    return batch.pack, part.group, part.offset
