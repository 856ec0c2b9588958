"""Files named by a path, or by a URL that fsspec can reach."""

import errno
import ftplib
import hashlib
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple, TypeVar

from lsr_core.common.files import replacing
from lsr_core.common.threads import within
from lsr_core.errors import SettingsError

_Result = TypeVar("_Result")

_CALL_LIMIT_S = 1200
_CONTENT_TYPES = {
    ".css": "text/css",
    ".html": "text/html; charset=utf-8",
    ".json": "application/json",
    ".xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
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


def is_s3(url: str) -> bool:
    return url.startswith(("s3://", "s3a://"))


def on_store(url: str, call: Callable[[Any, str], _Result]) -> _Result:
    """Make a call with the URL's file system and its path there, within a time limit.

    Any fault leaves as an OSError that names the URL.
    """
    import fsspec

    scheme = url.partition("://")[0]
    try:
        kind = fsspec.get_filesystem_class(scheme)
    except (ImportError, ValueError):
        package = '"lsr[s3]"' if scheme == "s3" else "the fsspec package for that scheme"
        raise SettingsError(f"Nothing installed can reach {url}. Install {package}.") from None
    # A remembered listing would hide what another run has written since.
    options = {**kind._get_kwargs_from_urls(url), "use_listings_cache": False}
    if is_s3(url):
        # s3fs would fetch a large object in pieces, and splice two versions if it were replaced.
        options["max_concurrency"] = 1
    try:
        return within(_CALL_LIMIT_S, lambda: call(kind(**options), kind._strip_protocol(url)))
    except FileNotFoundError as error:
        raise OSError(errno.ENOENT, "No such bucket or object", url) from error
    except (PermissionError, ftplib.error_perm) as error:
        raise OSError(errno.EACCES, f"Access was refused: {error}", url) from error
    except TimeoutError as error:
        raise OSError(errno.ETIMEDOUT, "It gave no answer in time", url) from error
    except OSError as error:
        raise OSError(error.errno or errno.EIO, error.strerror or str(error), url) from error
    except Exception as error:
        # Each store's client has errors of its own, whose words may quote a signed request.
        name = type(error).__name__
        if "Credential" in name:
            raise OSError(errno.EACCES, "No credentials were found for it", url) from None
        raise OSError(errno.EIO, f"The object store does not answer: {name}", url) from None


def read_bytes(location: str) -> bytes:
    if not is_url(location):
        return Path(location).read_bytes()
    return bytes(on_store(location, lambda system, path: system.cat_file(path)))


def write_bytes(location: str, content: bytes) -> None:
    """Replace a file or an object, making any folders that it needs."""
    if not is_url(location):
        Path(location).parent.mkdir(parents=True, exist_ok=True)
        with replacing(Path(location)) as file:
            file.write(content)
        return
    # Without its type, a browser downloads a page instead of showing it.
    content_type = _CONTENT_TYPES.get(PurePosixPath(location).suffix)
    option = "ContentType" if is_s3(location) else "content_type"

    def put(system: Any, path: str) -> None:
        if _has_folders(system):
            system.makedirs(system._parent(path), exist_ok=True)
            system.pipe_file(path, content)
        else:
            system.pipe_file(path, content, **({option: content_type} if content_type else {}))

    on_store(location, put)


def delete(location: str) -> None:
    """Delete a file or an object, if it is there."""
    with suppress(FileNotFoundError):
        if is_url(location):
            on_store(location, lambda system, path: system.rm_file(path))
        else:
            Path(location).unlink()


def delete_empty_folder(url: str) -> None:
    """Delete a folder that has been emptied, on a server that has real ones."""
    on_store(url, lambda system, path: _has_folders(system) and system.rmdir(path))


def _has_folders(system: Any) -> bool:
    """Tell a file server from an object store, whose clients are all asynchronous."""
    return not system.async_impl


def is_file(location: str) -> bool:
    if not is_url(location):
        return Path(location).is_file()
    try:
        # Not `isfile`, which takes a store that is down for a file that is absent.
        return bool(on_store(location, lambda system, path: system.info(path))["type"] == "file")
    except FileNotFoundError:
        return False


def size_bytes(location: str) -> int:
    if not is_url(location):
        return Path(location).stat().st_size
    return int(on_store(location, lambda system, path: system.size(path)))


def modified_ns(url: str) -> int:
    """Return when an object was last changed, in nanoseconds from 1970; now, if it is not said."""

    def ask(system: Any, path: str) -> float:
        with suppress(NotImplementedError):
            return float(system.modified(path).timestamp())
        with suppress(KeyError, ValueError):
            stamp = system.info(path)["modify"][:14]  # FTP's, by RFC 3659
            return datetime.strptime(stamp, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()
        return time.time()

    return int(on_store(url, ask) * 1e9)


def list_objects(url: str, deep: bool = True) -> dict[str, StoredObject]:
    """List the object at a URL, or those in and, if `deep`, below that folder, by their URLs."""

    def listing(system: Any, path: str) -> dict[str, dict[str, Any]]:
        found = {}
        with suppress(FileNotFoundError):
            if _has_folders(system) and (own := system.info(path))["type"] == "file":
                found = {path: own}
            elif deep:
                # A walk would otherwise pass over a folder that it cannot list.
                strictly = {"on_error": "raise"} if _has_folders(system) else {}
                found = system.find(path, detail=True, **strictly)
            else:
                found = {one["name"]: one for one in system.ls(path, detail=True)}
        if not found:
            # A mistyped bucket must not pass for an empty one. Rights may cover only a folder.
            with suppress(PermissionError):
                system.ls(path.partition("/")[0])
        return {url + name.removeprefix(path.rstrip("/")): one for name, one in found.items()}

    return {
        name: StoredObject(
            details["size"], hashlib.sha256(repr(sorted(details.items())).encode()).hexdigest()[:32]
        )
        for name, details in on_store(url, listing).items()
        if details["type"] == "file" and not name.endswith("/")
    }


def files_below(location: str) -> set[str]:
    """Name every file below a folder or a URL, from there."""
    if is_url(location):
        return {url[len(location) + 1 :] for url in list_objects(location)} - {""}
    found = Path(location).rglob("*")
    return {path.relative_to(location).as_posix() for path in found if path.is_file()}


def may_pass(error: BaseException | None) -> bool:
    """Tell whether an error is, or was raised from, a transient I/O fault that is worth a retry."""
    while error is not None and not isinstance(error, OSError):
        error = error.__cause__
    return error is not None and (
        isinstance(error, ConnectionError | TimeoutError) or error.errno in _TRANSIENT
    )
