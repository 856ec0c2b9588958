"""The backends that keep runs: a folder, or an object store.

Each step is whole or absent after a crash.
"""

import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

from filelock import FileLock, Timeout

from lsr_core.common.filesystems import is_file, is_url, list_objects, object_store, read_bytes
from lsr_core.errors import LsrError

MANIFEST = "manifest.json"
LATEST, APPROVED = "latest", "approved"

_PINS = ".pins"
_RUN_ID = re.compile(r"\d{4}-\d\d-\d\d_\d{8}T\d{6}\.\d{6}Z")
_STAMP = "%Y%m%dT%H%M%S.%fZ"
_LOCK_WAIT_S = 600
_ABANDONED_AFTER = timedelta(days=1)
_LOOK_BACK = timedelta(days=14)
"""Only runs this recent are checked for abandoned uploads, to bound each night's requests."""


def new_run_id(as_of: date, started: datetime) -> str:
    """Name a run by its as-of date and its start in UTC, so that names sort in that order."""
    return f"{as_of}_{started.astimezone(UTC):{_STAMP}}"


def is_run_id(name: str) -> bool:
    return _RUN_ID.fullmatch(name) is not None


def as_of_in(run_id: str) -> date:
    """Read the as-of date from a run's id."""
    return date.fromisoformat(run_id[:10])


def start_in(run_id: str) -> datetime:
    """Read the time at which a run started from its id."""
    return datetime.strptime(run_id[11:], _STAMP).replace(tzinfo=UTC)


class Folder:
    """The backend for a local folder.

    A run is written under a hidden name and renamed. `latest` and `approved` are links.
    """

    def __init__(self, location: str) -> None:
        self._root = Path(location)

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Keep other writers out. The system frees the lock if the process dies."""
        self._root.mkdir(parents=True, exist_ok=True)
        for link in (self._root / LATEST, self._root / APPROVED):
            if link.exists() and not link.is_symlink():
                raise LsrError(
                    f"{link} should be a link to a run, but is a copy, so it cannot be changed "
                    "in one step. Move it away, and copy projects with their links kept."
                )
        try:
            held = FileLock(self._root / ".lock").acquire(timeout=_LOCK_WAIT_S)
        except Timeout:
            raise LsrError(f"Another run has held {self._root} for 10 minutes. Stop it.") from None
        with held:
            # Nobody else is writing, so any draft was left by a run that died.
            for path in self._root.glob(".*"):
                if is_run_id(path.name[1:]):
                    shutil.rmtree(path, ignore_errors=True)
            yield

    def run_ids(self) -> list[str]:
        return sorted(path.name for path in self._root.glob("*") if is_run_id(path.name))

    def add(self, run_id: str, files: Mapping[str, bytes]) -> None:
        draft = self._root / f".{run_id}"
        try:
            draft.mkdir()
            for name, content in files.items():
                (draft / name).write_bytes(content)
            for path in (*draft.iterdir(), draft):
                _flush(path)
            draft.rename(self._root / run_id)
        finally:
            shutil.rmtree(draft, ignore_errors=True)
        _flush(self._root)

    def remove(self, run_id: str) -> None:
        shutil.rmtree((self._root / run_id).rename(self._root / f".{run_id}"))

    def target(self, pointer: str) -> str | None:
        """Return the id of the run that `latest` or `approved` points to, if any."""
        link = self._root / pointer
        return link.readlink().name if link.is_symlink() else _named_in(f"{link}/{MANIFEST}")

    def point(self, pointer: str, run_id: str | None) -> None:
        """Point `latest` or `approved` at a run, or remove the pointer if given `None`."""
        if run_id is None:
            (self._root / pointer).unlink(missing_ok=True)
        else:
            draft = self._root / ".link"
            draft.unlink(missing_ok=True)
            draft.symlink_to(run_id, target_is_directory=True)
            draft.replace(self._root / pointer)
        _flush(self._root)

    def pins(self) -> set[str]:
        with suppress(FileNotFoundError):
            return {path.name for path in (self._root / _PINS).iterdir()}
        return set()

    def set_pinned(self, run_id: str, pinned: bool) -> None:
        pin = self._root / _PINS / run_id
        pin.parent.mkdir(exist_ok=True)
        if pinned:
            pin.touch()
        else:
            pin.unlink(missing_ok=True)
        _flush(pin.parent)


class Bucket:
    """The backend for an object store, with the same methods as `Folder`.

    Nothing is renamed or locked: a run counts once its manifest, written last, is there.

    Several objects cannot be replaced in one step, so `latest/` and `approved/` hold no tables,
    which a reader could join across two runs. They hold the files that are complete by themselves.
    """

    def __init__(self, location: str) -> None:
        self._url = location

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Remove abandoned uploads before a change. Other writers are not kept out."""
        # A run without a manifest may still be on its way, unless it is old.
        for run_id in set(self.run_ids()) - self.pins():
            age = datetime.now(UTC) - start_in(run_id)
            if _ABANDONED_AFTER < age < _LOOK_BACK and not is_file(self._manifest(run_id)):
                self.remove(run_id)
        yield

    def run_ids(self) -> list[str]:
        names = self._names(self._url)
        if not names:
            list_objects(self._url)  # raises if the bucket itself is gone
        return sorted(filter(is_run_id, names))

    def add(self, run_id: str, files: Mapping[str, bytes]) -> None:
        for name in sorted(files, key=lambda name: name == MANIFEST):
            self._put(f"{run_id}/{name}", files[name])

    def remove(self, run_id: str) -> None:
        for name in sorted(self._names(f"{self._url}/{run_id}"), key=lambda name: name != MANIFEST):
            self._delete(f"{run_id}/{name}")

    def target(self, pointer: str) -> str | None:
        return _named_in(self._manifest(pointer))

    def point(self, pointer: str, run_id: str | None) -> None:
        held = self._names(f"{self._url}/{run_id}") if run_id else set()
        shown = {name for name in held if not name.endswith(".parquet")}
        for name in self._names(f"{self._url}/{pointer}") - shown:
            self._delete(f"{pointer}/{name}")
        for name in sorted(shown, key=lambda name: name == MANIFEST):
            self._put(f"{pointer}/{name}", read_bytes(f"{self._url}/{run_id}/{name}"))

    def pins(self) -> set[str]:
        return self._names(f"{self._url}/{_PINS}")

    def set_pinned(self, run_id: str, pinned: bool) -> None:
        if pinned:
            self._put(f"{_PINS}/{run_id}", b"pinned\n")
        else:
            self._delete(f"{_PINS}/{run_id}")

    def _manifest(self, folder: str) -> str:
        return f"{self._url}/{folder}/{MANIFEST}"

    def _names(self, url: str) -> set[str]:
        with suppress(FileNotFoundError), object_store(url) as (system, path):
            return {one.rstrip("/").rpartition("/")[2] for one in system.ls(path, detail=False)}
        return set()

    def _put(self, name: str, content: bytes) -> None:
        with object_store(f"{self._url}/{name}") as (system, path):
            system.pipe_file(path, content)

    def _delete(self, name: str) -> None:
        with suppress(FileNotFoundError), object_store(f"{self._url}/{name}") as (system, path):
            system.rm_file(path)


Backend = Folder | Bucket


def backend_at(location: str) -> Backend:
    return Bucket(location) if is_url(location) else Folder(location)


def _named_in(manifest: str) -> str | None:
    """Read the run id from a manifest, or return `None` if it is missing or damaged."""
    try:
        return str(json.loads(read_bytes(manifest))["run_id"])
    except (FileNotFoundError, NotADirectoryError, ValueError, KeyError, TypeError):
        return None


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
