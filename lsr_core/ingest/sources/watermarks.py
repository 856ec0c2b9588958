"""Decide how far back a query must reach, so that no instrument's rows are missed."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta

import numpy as np

from lsr_core.ingest.sources.databases import BEGINNING
from lsr_core.ingest.sources.versions import last_at_each_time
from lsr_core.ingest.store import Store
from lsr_core.ingest.store.catalogue import Batch, Rows, SeriesKey
from lsr_core.ingest.time_zones import moment


def newest_rows(batches: Iterable[Batch], store: Store, now_s: float) -> dict[SeriesKey, int]:
    """Return the time of each instrument's newest row. Future-dated rows do not count."""
    newest: dict[SeriesKey, int] = {}
    for batch in batches:
        for part in (part for part in batch.parts if part.first_s <= now_s):
            last_s = part.last_s
            if last_s > now_s:
                seconds = store.load([(batch, part)])[0].seconds
                last_s = int(seconds[seconds <= now_s][-1])
            newest[part.series] = max(newest.get(part.series, last_s), last_s)
    return newest


def watermark(seconds: int | None, lookback_days: int) -> datetime:
    """Return the day from which a query gives the rows from this time on, and the look-back's."""
    if seconds is None:
        return BEGINNING
    # One more day covers the difference between UTC and the database's own clock.
    since = moment(seconds) - timedelta(days=lookback_days + 1)
    return datetime(since.year, since.month, since.day)


def first_difference(
    fetched: dict[SeriesKey, Rows], batches: Sequence[Batch], store: Store
) -> int | None:
    """Find the first fetched row that is not held as it is. Later batches correct earlier."""
    wanted = [(batch, part) for batch in batches for part in batch.parts]
    held: dict[SeriesKey, list[Rows]] = defaultdict(list)
    for (_, part), rows in zip(wanted, store.load(wanted), strict=True):
        held[part.series].append(rows)
    firsts = []
    for key, rows in fetched.items():
        seconds, values, *_ = last_at_each_time([rows])
        same = np.zeros(len(seconds), bool)
        if key in held:
            times, kept, *_ = last_at_each_time(held[key])
            at = np.minimum(np.searchsorted(times, seconds), len(times) - 1)
            same = (times[at] == seconds) & np.isclose(kept[at], values, 1e-12, 0, equal_nan=True)
        firsts += seconds[~same][:1].tolist()
    return min(firsts, default=None)
