"""Fetch what is new from each query, and now and then check that nothing older has come."""

import time
from contextlib import suppress
from datetime import date, datetime

from lsr_core.findings import CODES, Finding
from lsr_core.ingest.parsers.formats.cells import Unreadable
from lsr_core.ingest.parsers.readings import parse_readings
from lsr_core.ingest.sources.databases import BEGINNING, DATABASE, Unreachable, fetch
from lsr_core.ingest.sources.feeds import Feed
from lsr_core.ingest.sources.watermarks import first_difference, newest_rows, watermark
from lsr_core.ingest.store import Store
from lsr_core.ingest.store.catalogue import Batch, Delivery, Queried, Rows, SeriesKey
from lsr_core.ingest.time_zones import moment
from lsr_core.project.folder import Project

_RECONCILE_DAYS = 7


class Queries:
    """One night's queries. `block_urls` holds the URL of each `url_block`."""

    def __init__(
        self, project: Project, store: Store, block_urls: dict[str, str], as_of: date
    ) -> None:
        self._project, self._store, self._urls, self._as_of = project, store, block_urls, as_of
        self._max_bytes = project.settings.ingest.max_file_mb * 2**20
        self.findings: list[Finding] = []

    def rows(self, feeds: list[Feed]) -> bytes:
        """Fetch the rows since the watermark, or since the first that the store lacks."""
        path, queries = feeds[0].path, self._store.catalogue.queries
        state = queries.get(path, Queried(self._as_of))
        newest = [newest_rows(self._batches(feed), self._store, time.time()) for feed in feeds]
        since = min(
            watermark(max(own.values(), default=None), feed.source.lookback_days)
            for feed, own in zip(feeds, newest, strict=True)
        )
        data = self._fetch(feeds, since)
        if since == BEGINNING or ":since" not in (feeds[0].source.query or ""):
            state.reconciled_on = self._as_of
        elif self._must_reconcile(feeds, state, data, newest, since):
            if (earlier := self._first_lacking(feeds)) and earlier < since:
                data = self._fetch(feeds, earlier)
            state.reconciled_on = self._as_of
        state.answered_on, queries[path] = max(state.answered_on, self._as_of), state
        return data

    def _fetch(self, feeds: list[Feed], since: datetime) -> bytes:
        return fetch(feeds[0].source, since, self._project.root, self._urls, self._max_bytes)

    def _batches(self, feed: Feed) -> list[Batch]:
        batches = self._store.catalogue.batches
        return [batches[key] for _, key in feed.versions if key in batches]

    def _series(self, data: bytes, feed: Feed) -> dict[SeriesKey, Rows]:
        """Parse a result that may not be kept. Its faults are reported if it is."""
        with suppress(Unreadable):
            return parse_readings(data, feed.source, feed.site_hint, self._max_bytes).series
        return {}

    def _must_reconcile(
        self,
        feeds: list[Feed],
        state: Queried,
        data: bytes,
        newest: list[dict[SeriesKey, int]],
        since: datetime,
    ) -> bool:
        """Tell whether it is time to, or an instrument is new or back from before the watermark."""
        if not state.reconciled_on or (self._as_of - state.reconciled_on).days >= _RECONCILE_DAYS:
            return True
        return any(
            rows.seconds[0] <= time.time() and (key not in own or watermark(own[key], 0) < since)
            for feed, own in zip(feeds, newest, strict=True)
            for key, rows in self._series(data, feed).items()
        )

    def _first_lacking(self, feeds: list[Feed]) -> datetime | None:
        """Compare all the database's rows with those held, and date the first to differ."""
        try:
            whole = self._fetch(feeds, BEGINNING)
        except Unreadable as error:
            message = (
                f"{feeds[0].path} was not compared with its whole history, so rows that came late "
                f"may be missing: it {error}."
            )
            self.findings.append(CODES.not_reconciled.found(message, file=feeds[0].path))
            return None
        firsts = [
            first_difference(self._series(whole, feed), self._batches(feed), self._store)
            for feed in feeds
        ]
        return min((watermark(first, 0) for first in firsts if first is not None), default=None)

    def outage(self, path: str, error: Unreachable) -> Finding:
        """Let the rows already held stand in for a database that is down, until they are stale."""
        catalogue, allowed = self._store.catalogue, self._project.settings.ingest.stale_after_days
        if not (held := catalogue.deliveries.get(path)):
            return CODES.unreadable_file.found(f"{error}.")
        state = catalogue.queries.get(path)
        answered_on = state.answered_on if state else moment(held[-1].rank / 1e9).date()
        said = f"{error}. It last answered on {answered_on}"
        if (self._as_of - answered_on).days > allowed:
            return CODES.unreadable_file.found(
                f"{said}, so its rows are stale. Do not withdraw it: that discards its history."
            )
        return CODES.source_unreachable.found(f"{said}, and the rows held from then are used.")


def follow_renamed_urls(past: dict[str, list[Delivery]], labels: set[str]) -> None:
    """Give a query the history that it has under another `url_env` or `url_block`."""
    for label in sorted(labels - past.keys()):
        query = label[label.rindex("/") :]
        others = [one for one in past.keys() - labels if one.startswith(DATABASE)]
        if len(earlier := [one for one in others if one.endswith(query)]) == 1:
            past[label] = past.pop(earlier[0])
