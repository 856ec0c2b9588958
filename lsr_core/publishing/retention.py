"""Pin the runs that are to be kept, and remove old ones."""

from datetime import datetime, timedelta

from lsr_core.errors import LsrError, SettingsError
from lsr_core.publishing.backends import APPROVED, LATEST, backend_at, start_in
from lsr_core.publishing.runs import PublishedRun, Runs


def pin(runs: Runs, name: str) -> PublishedRun:
    """Make a run the approved budget. Those approved before stay pinned."""
    backend = backend_at(runs.location)
    with backend.changing():
        run = runs.get(name)
        if faults := run.damage():
            raise LsrError(faults[0])
        backend.set_pinned(run.run_id, True)
        backend.point(APPROVED, run.run_id)
    return run


def unpin(runs: Runs, name: str) -> PublishedRun:
    """Let retention remove a run again. If it was the approved budget, none is now."""
    backend = backend_at(runs.location)
    with backend.changing():
        run = runs.get(name)
        if run.run_id not in pinned(runs):
            raise SettingsError(f"{run.run_id} is not pinned. `lsr runs` shows which are.")
        if backend.target(APPROVED) == run.run_id:
            backend.point(APPROVED, None)
        backend.set_pinned(run.run_id, False)
    return run


def pinned(runs: Runs) -> set[str]:
    """Return the ids of the pinned runs, the approved one included."""
    backend = backend_at(runs.location)
    return backend.pins() | set(filter(None, [backend.target(APPROVED)]))


def remove_old(runs: Runs, keep_days: int, now: datetime) -> list[str]:
    """Remove the runs made more than `keep_days` ago, but for the latest and the pinned."""
    backend, removed = backend_at(runs.location), []
    old = [one for one in backend.run_ids() if now - start_in(one) > timedelta(days=keep_days)]
    if old:
        with backend.changing():
            for run_id in sorted(set(old) & set(backend.run_ids()) - pinned(runs)):
                # Asked again for each, as an object store has no lock to hold off a new pin.
                if run_id not in {backend.target(LATEST), *pinned(runs)}:
                    backend.remove(run_id)
                    removed.append(run_id)
    return removed
