"""The backfill flow: the nightly flow, for each of several past dates."""

from datetime import date

from prefect import flow

from lsr_core.errors import DataError, LsrError
from lsr_flows.nightly import nightly
from lsr_tasks.alerts import alert_on_failure


@flow(name="lsr-backfill", on_failure=[alert_on_failure], on_crashed=[alert_on_failure])
def backfill(project_dir: str, dates: list[date]) -> list[str]:
    """Publish a report as of each date, oldest first.

    Parameters
    ----------
    project_dir : str
        The project's folder or URL, which holds `lsr.toml`.
    dates : list of date
        The as-of dates, in any order. A repeated date is published once.

    Returns
    -------
    list of str
        The reports' folders, oldest first.

    Raises
    ------
    SettingsError
        If the settings are wrong.
    LsrError
        If some date's data cannot give a report. The other dates are published first.

    Examples
    --------
    >>> folders = backfill("works", [date(2026, 2, 1), date(2026, 3, 1)])  # doctest: +SKIP
    """
    folders, faults = [], []
    for as_of in sorted(set(dates)):
        try:
            folders.append(nightly(project_dir, as_of))
        except DataError as error:
            faults.append(f"As of {as_of}: {error}")
    if faults:
        count = f"{len(faults)} of {len(faults) + len(folders)} dates gave no report."
        raise LsrError("\n".join([count, *faults]))
    return folders
