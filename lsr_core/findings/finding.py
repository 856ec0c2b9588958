"""One row of `quality.parquet`."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

Severity = Literal["info", "warning", "error"]


@dataclass(frozen=True)
class Finding:
    """One observation, with a stable code and a message giving the cause and the remedy.

    `error`: data was set aside. `warning`: it was repaired, or something was assumed.
    `info`: nothing needs doing. The fields are described in `schemas.inputs.QUALITY`.
    """

    code: str
    severity: Severity
    message: str
    site_id: str | None = None
    file: str | None = None
    rows: int | None = None
    first_row: int | None = None
    start: datetime | None = None
    end: datetime | None = None
    volume_ml: float | None = None
