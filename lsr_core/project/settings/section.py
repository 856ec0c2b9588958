"""The base class and the validators that the sections of `lsr.toml` share."""

import re
from functools import cache
from typing import Annotated
from zoneinfo import available_timezones

from pydantic import AfterValidator, BaseModel, ConfigDict


class Section(BaseModel):
    """A frozen section of settings, in which unknown keys and infinite numbers are errors."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def matching(pattern: str, advice: str) -> AfterValidator:
    """Make a validator that gives `advice` unless the whole text matches `pattern`."""

    def check(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise ValueError(advice)
        return text

    return AfterValidator(check)


# It opens every file of the time zone database.
_timezones = cache(available_timezones)


def _known_timezone(name: str) -> str:
    if name not in _timezones():
        raise ValueError('is not a known time zone; use a name such as "Europe/London"')
    return name


TimezoneName = Annotated[str, AfterValidator(_known_timezone)]
