"""The store's folder, opened under a lock and changed by one atomic commit.

`originals/` is the record: the bytes of each delivery, by hash. `readings/` holds segments parsed
from them, which can always be made again. New files count only once `catalogue.json` names them.
"""

import hashlib
import json
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from lsr_core.common.filesystems import may_pass
from lsr_core.errors import LsrError
from lsr_core.ingest.store.catalogue import FORMAT_VERSION, Batch, Catalogue, Part, Rows, SeriesKey
from lsr_core.ingest.store.files import UNFINISHED, replacing, sync_folder
from lsr_core.ingest.store.segments import is_as_described, read_group, write_segment

_CATALOGUE = TypeAdapter(Catalogue)
_LOCK_WAIT_S = 3600
_FULL_SEGMENT_ROWS = 250_000
_MOST_SMALL_SEGMENTS = 16
_COMPACTION_ROWS = 8_000_000


class StoreDamaged(LsrError):
    """The error for a file of the store that is not as it was written."""


@contextmanager
def open_store(folder: Path) -> Iterator["Store"]:
    """Hold the store, waiting for any other run. The system frees the lock if the process dies."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        lock.acquire(timeout=_LOCK_WAIT_S)
    except Timeout:
        raise LsrError(f"Another run has held {folder} for an hour. Stop it, or wait.") from None
    try:
        yield Store(folder)
    finally:
        lock.release()


class Store:
    """The store's originals, segments and catalogue.

    Use through `open_store`. Any method but `commit` may be called from several threads.
    """

    def __init__(self, folder: Path) -> None:
        self._catalogue_path = folder / "catalogue.json"
        self._originals, self._readings = folder / "originals", folder / "readings"
        self._saved = self._catalogue_path.read_bytes() if self._catalogue_path.exists() else None
        self.catalogue = Catalogue() if self._saved is None else self._parsed(self._saved)
        if self._saved is None:
            if self._originals.exists():
                raise self._lost_catalogue("missing")
            # Written first, so that a store without one is known to have lost it.
            self._save()
        self._originals.mkdir(exist_ok=True)
        self._readings.mkdir(exist_ok=True)
        segments = {None, *(path.name for path in self._readings.iterdir())}
        self.keep_batches(
            key for key, one in self.catalogue.batches.items() if one.pack in segments
        )
        self._pending: list[tuple[Batch, dict[SeriesKey, Rows]]] = []
        self._pending_rows = 0
        self._guard = threading.Lock()
        self._footers: dict[str, pq.FileMetaData] = {}

    def _parsed(self, saved: bytes) -> Catalogue:
        try:
            catalogue = _CATALOGUE.validate_json(saved)
            version = catalogue.format_version
        except ValueError:
            catalogue, version = None, _stated_version(saved)
        if version > FORMAT_VERSION:
            raise LsrError(
                f"{self._catalogue_path.parent} is a store of format {version}, written by a newer "
                f"lsr; this one reads format {FORMAT_VERSION}. Upgrade lsr."
            )
        if catalogue is None or _with_checksum(b"{" + saved.partition(b",")[2]) != saved:
            raise self._lost_catalogue("damaged")
        return catalogue

    def _lost_catalogue(self, how: str) -> StoreDamaged:
        return StoreDamaged(
            f"{self._catalogue_path} is {how}. Restore the store from a backup; or move the "
            "whole folder aside, to start again from the files that are still among the inputs."
        )

    def _original_path(self, sha256: str) -> Path:
        return self._originals / f"{sha256}.zst"

    def has_original(self, sha256: str) -> bool:
        return self._original_path(sha256).exists()

    def keep_original(self, sha256: str, data: bytes) -> None:
        """Save a delivery's bytes under their hash, unless they are there already."""
        if not self.has_original(sha256):
            with replacing(self._original_path(sha256)) as file:
                file.write(pa.Codec("zstd", compression_level=-1).compress(data))

    def original(self, sha256: str, size: int) -> bytes:
        """Read a delivery's bytes. Raises StoreDamaged unless they match their hash."""
        path = self._original_path(sha256)
        # Read outside the `try`: a file that is out of reach must not be taken for a lost one.
        packed = path.read_bytes() if path.exists() else b""
        try:
            data = pa.Codec("zstd").decompress(packed, size, asbytes=True)
        except (OSError, pa.ArrowException):
            data = None
        if data is None or hashlib.sha256(data).hexdigest() != sha256:
            raise StoreDamaged(
                f"{path} is missing or damaged. Restore it from a backup, or do without it by "
                f'adding "{sha256[:12]}" to withdrawn under [ingest].'
            )
        return bytes(data)

    def add(self, key: str, batch: Batch, series: dict[SeriesKey, Rows]) -> None:
        """Add a batch. Its parts are filled in by the next `flush` at the latest."""
        size = sum(len(rows.seconds) for rows in series.values())
        with self._guard:
            self.catalogue.batches[key] = batch
            if 0 < size < _FULL_SEGMENT_ROWS:
                self._pending.append((batch, series))
                self._pending_rows += size
        if size >= _FULL_SEGMENT_ROWS:
            self._write([(batch, series)])  # alone, as two together could overfill a row group
        self.flush(_FULL_SEGMENT_ROWS)

    def flush(self, least_rows: int = 1) -> None:
        """Write the batches that are waiting as one segment."""
        with self._guard:
            if self._pending_rows < least_rows:
                return
            pending, self._pending, self._pending_rows = self._pending, [], 0
        self._write(pending)

    def _write(self, batches: list[tuple[Batch, dict[SeriesKey, Rows]]]) -> None:
        name = f"{uuid.uuid4().hex}.parquet"
        placed = write_segment(self._readings / name, [series for _, series in batches])
        for (batch, _), parts in zip(batches, placed, strict=True):
            batch.pack, batch.parts = name, parts

    def load(self, wanted: Sequence[tuple[Batch, Part]]) -> list[Rows]:
        """Read the rows of each part, reading no row group twice."""
        places = [(str(batch.pack), part.group) for batch, part in wanted]
        groups = {place: self._group(*place) for place in set(places)}
        found = []
        for place, (_, part) in zip(places, wanted, strict=True):
            rows = groups[place].pick(slice(part.offset, part.offset + part.size))
            if not is_as_described(rows, part):
                raise self._damaged_segment(place[0])
            found.append(rows)
        return found

    def _group(self, segment: str, group: int) -> Rows:
        path = self._readings / segment
        try:
            if segment not in self._footers:
                self._footers[segment] = pq.read_metadata(path)
            return read_group(path, self._footers[segment], group)
        except (OSError, ValueError, TypeError, pa.ArrowException) as error:
            if may_pass(error) or isinstance(error, PermissionError):
                raise
            raise self._damaged_segment(segment) from None

    def _damaged_segment(self, segment: str) -> StoreDamaged:
        return StoreDamaged(
            f"{self._readings / segment} is damaged. "
            "Delete it: the next run makes it again from the originals."
        )

    def damage(self) -> list[str]:
        """Read every original and every segment, and say which are not as they were written."""
        deliveries = (one for held in self.catalogue.deliveries.values() for one in held)
        sizes = {one.sha256: one.size for one in deliveries if not one.absorbed}
        segments: dict[str | None, list[tuple[Batch, Part]]] = defaultdict(list)
        for batch in self.catalogue.batches.values():
            segments[batch.pack] += [(batch, part) for part in batch.parts]
        reads: list[Callable[[], object]] = [partial(self.original, *one) for one in sizes.items()]
        reads += [partial(self.load, parts) for parts in segments.values()]
        faults = []
        for read in reads:
            try:
                read()
            except StoreDamaged as fault:
                faults.append(str(fault))
        return faults

    def keep_batches(self, keys: Iterable[str]) -> None:
        """Forget all other batches; they can be parsed again from the originals."""
        self.catalogue.batches = {key: self.catalogue.batches[key] for key in sorted(keys)}

    def commit(self) -> None:
        """Make every change count, in one step, then delete what nothing names."""
        self.flush()
        self._compact()
        self._save()
        self._sweep()

    def _save(self) -> None:
        text = _with_checksum(_CATALOGUE.dump_json(self.catalogue))
        if text != self._saved:
            sync_folder(self._originals)
            sync_folder(self._readings)
            with replacing(self._catalogue_path) as file:
                file.write(text)
            sync_folder(self._catalogue_path.parent)
            self._saved = text

    def _compact(self) -> None:
        """Merge the small segments that single nights leave, so that reading stays quick."""
        members: dict[str, list[Batch]] = defaultdict(list)
        sizes: Counter[str] = Counter()
        for batch in self.catalogue.batches.values():
            if batch.pack:
                members[batch.pack].append(batch)
                sizes[batch.pack] += sum(part.size for part in batch.parts)
        small = [name for name, size in sizes.most_common()[::-1] if size < _FULL_SEGMENT_ROWS]
        if len(small) <= _MOST_SMALL_SEGMENTS:
            return
        merged = []
        for segment in small[: _COMPACTION_ROWS // _FULL_SEGMENT_ROWS]:
            rows = iter(self.load([(one, part) for one in members[segment] for part in one.parts]))
            merged += [(one, {p.series: next(rows) for p in one.parts}) for one in members[segment]]
        self._write(merged)

    def _sweep(self) -> None:
        segments = {batch.pack for batch in self.catalogue.batches.values()}
        deliveries = [one for held in self.catalogue.deliveries.values() for one in held]
        absorbed = {one.sha256 for one in deliveries if one.absorbed}
        absorbed -= {one.sha256 for one in deliveries if not one.absorbed}
        for path in (
            *(path for path in self._readings.glob("*.parquet") if path.name not in segments),
            *map(self._original_path, absorbed),
            *self._catalogue_path.parent.rglob(f"*{UNFINISHED}"),
        ):
            path.unlink(missing_ok=True)


def _with_checksum(text: bytes) -> bytes:
    """Put a JSON object's own hash in as its first key.

    Without it, one changed digit would still be valid JSON.
    """
    return b'{"sha256":"%s",%s' % (hashlib.sha256(text).hexdigest().encode(), text[1:])


def _stated_version(saved: bytes) -> int:
    try:
        return int(json.loads(saved)["format_version"])
    except (ValueError, KeyError, TypeError):
        return 0
