"""Settings for running a project unattended."""

import re
from datetime import datetime
from typing import Annotated

from cronsim import CronSim, CronSimError
from pydantic import AfterValidator, Field, field_validator

from lsr_core.settings.section import Section


def plain_url(url: str) -> str:
    """Settings are copied into every manifest, so a URL must carry nothing secret."""
    if re.search(r"://[^/]*@|://[^/]*:[^/]*/.*@|\?.*=|::", url):
        raise ValueError("must not hold a password or options; put those in the environment")
    if not re.fullmatch(r"[a-z][a-z0-9]+://[^/*?\s]+(/.*)?", url) or url.startswith("http"):
        raise ValueError('must be the URL of an object store, such as "s3://bucket/folder"')
    return url.rstrip("/")


class ScheduleSettings(Section):
    """When `lsr serve` runs, in the project's time zone."""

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
    """Where `reports/`, `backtests/` and `decisions/` are, and how long a run stays there."""

    url: Annotated[str, AfterValidator(plain_url)] | None = None
    keep_days: int | None = Field(default=None, ge=1, le=36_500)


class AlertSettings(Section):
    """Whom to tell when something needs a person."""

    block: str | None = None
    url_env: str | None = None
    total_change: float = 0.05

    @field_validator("block")
    @classmethod
    def _is_a_slug(cls, slug: str | None) -> str | None:
        if slug is not None and not re.fullmatch(r"[a-z0-9-]+/[a-z0-9-]+", slug):
            raise ValueError('must be a block\'s type and name, such as "slack-webhook/filters"')
        return slug

    @field_validator("url_env")
    @classmethod
    def _is_only_a_name(cls, name: str | None) -> str | None:
        if name is not None and not re.fullmatch(r"\w+", name):
            raise ValueError("must name the environment variable that holds the webhook's URL")
        return name

    @field_validator("total_change")
    @classmethod
    def _is_a_fraction(cls, change: float) -> float:
        if not 0 < change < 1:
            raise ValueError("must be a fraction above 0 and below 1: write 5% as 0.05")
        return change


class DaskSettings(Section):
    """The cluster that shares the work, if any."""

    scheduler: str | None = None

    @field_validator("scheduler")
    @classmethod
    def _is_an_address(cls, address: str | None) -> str | None:
        if address is not None and not re.fullmatch(r"((tcp|tls)://)?[\w.:\[\]-]+:\d+", address):
            raise ValueError("must be the scheduler's address, in the form tcp://host:8786")
        return address


class OperationSettings(Section):
    """The sections of `lsr.toml` that change how a run is made, and never its numbers."""

    schedule: ScheduleSettings = ScheduleSettings()
    publish: PublishSettings = PublishSettings()
    alerts: AlertSettings = AlertSettings()
    dask: DaskSettings = DaskSettings()
