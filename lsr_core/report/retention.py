"""Which runs are kept: pins, and the removal of old runs."""

from datetime import datetime, timedelta

from lsr_core.errors import LsrError, SettingsError
from lsr_core.report.runs import PublishedRun, Runs
from lsr_core.report.shelves import APPROVED, LATEST, shelf_at, start_in


def pin(runs: Runs, name: str) -> PublishedRun:
    """Make a run the approved budget. Those approved before stay pinned."""
    shelf = shelf_at(runs.location)
    with shelf.changing():
        run = runs.get(name)
        if faults := run.damage():
            raise LsrError(faults[0])
        shelf.set_pinned(run.run_id, True)
        shelf.point(APPROVED, run.run_id)
    return run


def unpin(runs: Runs, name: str) -> PublishedRun:
    """Let retention remove a run again. If it was the approved budget, none is now."""
    shelf = shelf_at(runs.location)
    with shelf.changing():
        run = runs.get(name)
        if run.run_id not in pinned(runs):
            raise SettingsError(f"{run.run_id} is not pinned. `lsr runs` shows which are.")
        if shelf.target(APPROVED) == run.run_id:
            shelf.point(APPROVED, None)
        shelf.set_pinned(run.run_id, False)
    return run


def pinned(runs: Runs) -> set[str]:
    shelf = shelf_at(runs.location)
    return shelf.pins() | set(filter(None, [shelf.target(APPROVED)]))


def remove_old(runs: Runs, keep_days: int, now: datetime) -> list[str]:
    """Remove the runs made more than `keep_days` ago, but for the latest and the pinned."""
    shelf, removed = shelf_at(runs.location), []
    old = [one for one in shelf.run_ids() if now - start_in(one) > timedelta(days=keep_days)]
    if old:
        with shelf.changing():
            for run_id in sorted(set(old) & set(shelf.run_ids()) - pinned(runs)):
                # Asked again for each, as an object store has no lock to hold off a new pin.
                if run_id not in {shelf.target(LATEST), *pinned(runs)}:
                    shelf.remove(run_id)
                    removed.append(run_id)
    return removed
