"""The daily facts: all that later stages know of a project's inputs."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from lsr_core.findings import Finding


@dataclass(frozen=True)
class Facts:
    """A project's inputs as they stood at the start of `as_of`.

    Each frame has every column of its declaration in `lsr_core.tables`, typed as
    `Table.conform` leaves it. `sites` and `replacements` also have `file` and `row`, and still
    hold any dates after `as_of`; the daily tables stop the day before it.
    """

    as_of: date
    sites: pd.DataFrame
    replacements: pd.DataFrame
    daily_workload: pd.DataFrame
    daily_turbidity: pd.DataFrame
    findings: tuple[Finding, ...] = ()
    input_hashes: tuple[tuple[str, str], ...] = ()
    """Each input's path within the project, and the SHA-256 of its content."""
