"""What every section of `lsr.toml` has in common."""

from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict


class Section(BaseModel):
    """Unknown keys and infinite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _known_timezone(name: str) -> str:
    if name not in available_timezones():
        raise ValueError('is not a known time zone; use a name such as "Europe/London"')
    return name


TimezoneName = Annotated[str, AfterValidator(_known_timezone)]
