"""Files named by an object store's URL, reached through fsspec."""

import errno
import hashlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from lsr_core.errors import SettingsError

_TRANSIENT = {
    errno.EAGAIN, errno.EBUSY, errno.EHOSTDOWN, errno.EHOSTUNREACH, errno.EIO, errno.ENETDOWN,
    errno.ENETRESET, errno.ENETUNREACH, errno.ESTALE,
    getattr(errno, "EREMOTEIO", errno.EIO),  # s3fs gives S3's status 500 this code of Linux's
}  # fmt: skip


class StoredObject(NamedTuple):
    """An object as its store's listing describes it."""

    size: int
    signature: str
    """A hash of all that the listing says of it, which includes its entity tag and its time."""


def is_url(location: str) -> bool:
    return "://" in location


@contextmanager
def object_store(url: str) -> Iterator[tuple[Any, str]]:
    """Yield the URL's file system and its path there.

    Any fault leaves as an OSError that names the URL.
    """
    import fsspec

    scheme = url.partition("://")[0]
    # s3fs would fetch a large object in pieces, and splice two versions if it were replaced.
    options = {"max_concurrency": 1} if scheme in ("s3", "s3a") else {}
    try:
        # A remembered listing would hide what another run has written since.
        system = fsspec.filesystem(scheme, use_listings_cache=False, **options)
    except (ImportError, ValueError):
        package = '"lsr[s3]"' if scheme == "s3" else "the fsspec package for that scheme"
        raise SettingsError(f"Nothing installed can reach {url}. Install {package}.") from None
    try:
        yield system, system._strip_protocol(url)
    except FileNotFoundError as error:
        raise OSError(errno.ENOENT, "No such bucket or object", url) from error
    except PermissionError as error:
        raise OSError(errno.EACCES, f"Access was refused: {error}", url) from error
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), url) from error
    except Exception as error:
        # Each store's client has errors of its own, whose words may quote a signed request.
        kind = type(error).__name__
        if "Credential" in kind:
            raise OSError(errno.EACCES, "No credentials were found for it", url) from None
        raise OSError(errno.EIO, f"The object store does not answer: {kind}", url) from None


def read_bytes(location: str) -> bytes:
    if not is_url(location):
        return Path(location).read_bytes()
    with object_store(location) as (system, path):
        return bytes(system.cat_file(path))


def is_file(location: str) -> bool:
    if not is_url(location):
        return Path(location).is_file()
    try:
        # Not `isfile`, which takes a store that is down for a file that is absent.
        with object_store(location) as (system, path):
            return bool(system.info(path)["type"] == "file")
    except FileNotFoundError:
        return False


def size_bytes(location: str) -> int:
    if not is_url(location):
        return Path(location).stat().st_size
    with object_store(location) as (system, path):
        return int(system.size(path))


def modified_ns(url: str) -> int:
    """Return when an object was last changed, in nanoseconds from 1970."""
    with object_store(url) as (system, path):
        return int(system.modified(path).timestamp() * 1e9)


def list_objects(url: str) -> dict[str, StoredObject]:
    """List the object at a URL, or all those below it, by their URLs."""
    with object_store(url) as (system, path):
        found = system.find(path, detail=True)
        if not found:
            # A mistyped bucket must not pass for an empty one. Rights may cover only a folder.
            with suppress(PermissionError):
                system.ls(path.partition("/")[0])
    return {
        url + name.removeprefix(path): StoredObject(
            details["size"], hashlib.sha256(repr(sorted(details.items())).encode()).hexdigest()[:32]
        )
        for name, details in found.items()
        if details["type"] == "file" and not name.endswith("/")
    }


def may_pass(error: BaseException | None) -> bool:
    """Tell whether an error is, or was raised from, a transient I/O fault that is worth a retry."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    return error is not None and (
        isinstance(error, ConnectionError | TimeoutError) or error.errno in _TRANSIENT
    )
