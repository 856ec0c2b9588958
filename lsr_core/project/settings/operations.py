"""Settings for running a project unattended."""

import re
from datetime import datetime
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator

from lsr_core.project.settings.section import Section, matching

_A_BLOCK = 'must be a block\'s type and name, such as "slack-webhook/filters"'
_A_VARIABLE = "must name the environment variable that holds the webhook's URL"
_ADDRESS = r"((tcp|tls)://)?[\w.:\[\]-]+:\d+"
_AN_ADDRESS = "must be the scheduler's address, in the form tcp://host:8786"


def plain_url(url: str) -> str:
    """Check that a URL is an object store's, and carries nothing secret.

    Settings are copied into every manifest.
    """
    if re.search(r"://[^/]*@|://[^/]*:[^/]*/.*@|\?.*=|::", url):
        raise ValueError("must not hold a password or options; put those in the environment")
    if not re.fullmatch(r"[a-z][a-z0-9]+://[^/*?\s]+(/.*)?", url) or url.startswith("http"):
        raise ValueError('must be the URL of an object store, such as "s3://bucket/folder"')
    return url.rstrip("/")


class ScheduleSettings(Section):
    """The schedule of `lsr serve`, in the project's time zone."""

    cron: str = "30 4 * * *"

    @field_validator("cron")
    @classmethod
    def _comes_round(cls, cron: str) -> str:
        advice = 'must be minute, hour, day, month and weekday, such as "30 4 * * *" for 04:30'
        try:
            next(CronSim(cron, datetime(2000, 1, 1)))
        except (CronSimError, StopIteration):
            raise ValueError(advice) from None
        if len(cron.split()) != 5:
            raise ValueError(advice)
        return cron


class PublishSettings(Section):
    """The place of `reports/`, `backtests/` and `decisions/`, and how long a run stays there."""

    url: Annotated[str, AfterValidator(plain_url)] | None = None
    keep_days: int | None = Field(default=None, ge=1, le=36_500)


class AlertSettings(Section):
    """The recipient of alerts, and the change in the total that raises one."""

    block: Annotated[str, matching(r"[a-z0-9-]+/[a-z0-9-]+", _A_BLOCK)] | None = None
    url_env: Annotated[str, matching(r"\w+", _A_VARIABLE)] | None = None
    total_change: float = 0.05

    @field_validator("total_change")
    @classmethod
    def _is_a_fraction(cls, change: float) -> float:
        if not 0 < change < 1:
            raise ValueError("must be a fraction above 0 and below 1: write 5% as 0.05")
        return change


class DaskSettings(Section):
    """The cluster that shares the work, if any."""

    scheduler: Annotated[str, matching(_ADDRESS, _AN_ADDRESS)] | None = None


class OperationSettings(Section):
    """The sections of `lsr.toml` that change how a run is made, and never its numbers."""

    schedule: ScheduleSettings = ScheduleSettings()
    publish: PublishSettings = PublishSettings()
    alerts: AlertSettings = AlertSettings()
    dask: DaskSettings = DaskSettings()
