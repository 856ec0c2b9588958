"""Hold today's readings against the last report's, so that no history goes missing unseen."""

from dataclasses import replace

from lsr_core.errors import LsrError
from lsr_core.findings import CODES, Finding
from lsr_core.ingest.store import open_store
from lsr_core.project.folder import Project
from lsr_core.publishing.runs import Runs
from lsr_core.schemas.project_data import ProjectData

_KINDS = {"daily_workload": "meter", "daily_turbidity": "turbidity"}
_FEWEST_DAYS = 3
"""The least loss that counts. New readings can move the end of a record by a day or two."""


def against_last_report(project: Project, data: ProjectData) -> ProjectData:
    """Add a warning for each site whose history has shrunk since the last report.

    Raises LsrError if that is because the store has lost files that the report was made from.
    """
    try:
        last = Runs.reports(project).latest()
        before = last.project_data() if last else None
    except (LsrError, OSError):
        return data  # publishing and the bridge report a run that cannot be read
    if before is None or before.as_of > data.as_of or not (shrunk := _shrunk(before, data)):
        return data
    accepted = project.settings.ingest.start_afresh
    if (not accepted or accepted < before.as_of) and (lost := _lost_files(project, before)):
        raise LsrError(
            f"{project.store} has lost readings: it lacks {len(lost):,} of the files behind the "
            f"report of {before.as_of}, such as {lost[0]}. {shrunk[0].message.partition('. ')[0]}. "
            "Restore the store from a backup, or deliver those files again. To go on without "
            f"them, set start_afresh = {before.as_of} under [ingest]."
        )
    return replace(data, findings=(*data.findings, *shrunk))


def _shrunk(before: ProjectData, data: ProjectData) -> list[Finding]:
    findings = []
    for table, kind in _KINDS.items():
        then, now = getattr(before, table), getattr(data, table)
        had = then["site_id"].value_counts()
        has = now.loc[now["date"] < str(before.as_of), "site_id"].value_counts()
        for site in sorted(set(had.index) & set(data.sites["site_id"])):
            if had[site] - has.get(site, 0) >= _FEWEST_DAYS:
                message = (
                    f"{site} had {had[site]:,} days of {kind} readings before {before.as_of}, and "
                    f"now has {has.get(site, 0):,}. If none were withdrawn, check its sources."
                )
                findings.append(CODES.history_shrunk.found(message, site))
    return findings


def _lost_files(project: Project, before: ProjectData) -> list[str]:
    with open_store(project.store) as store:
        known = {one.sha256 for held in store.catalogue.deliveries.values() for one in held}
        return [
            path
            for path, sha256 in before.input_hashes
            if sha256 not in known and not store.has_original(sha256)
        ]
