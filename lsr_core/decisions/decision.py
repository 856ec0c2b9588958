"""What every decision gives, and how it is made from an analysis."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import wraps
from typing import Any, TypeVar, cast

import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.common.text import fold
from lsr_core.errors import SettingsError
from lsr_core.findings import Finding
from lsr_core.schemas.registry import as_declared


@dataclass(frozen=True)
class Decision:
    """Tables by name, with the data dictionary's columns even if they have no rows."""

    tables: dict[str, pd.DataFrame]
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", as_declared(self.tables))


_Decide = TypeVar("_Decide", bound=Callable[..., Decision])


def on_forecast(stage: str) -> Callable[[_Decide], _Decide]:
    """Make a decision a stage, whose findings end with the warnings of the forecast under it."""

    def decorate(decide: _Decide) -> _Decide:
        @wraps(decide)
        def staged(context: Analysis, *arguments: Any, **options: Any) -> Decision:
            warnings = [one for one in context.findings if one.severity != "info"]
            with context.runtime.stage(stage):
                decision = decide(context, *arguments, **options)
            return Decision(decision.tables, (*decision.findings, *warnings))

        return cast(_Decide, staged)

    return decorate


def known_sites(context: Analysis, names: Iterable[str], setting: str) -> list[str]:
    return spelt_as(names, [site.site_id for site in context.sites], setting, "site")


def spelt_as(names: Iterable[str], known: Iterable[str], setting: str, kind: str) -> list[str]:
    """Each name as it is known, whatever its case and spacing. An unknown one is an error."""
    spellings = {fold(name): name for name in known}
    found = []
    for name in names:
        key = fold(name)
        if key not in spellings:
            near = get_close_matches(key, spellings, 1)
            advice = f'Did you mean "{spellings[near[0]]}"?' if near else "Correct it."
            raise SettingsError(f'{setting} names "{name}", but there is no such {kind}. {advice}')
        found.append(spellings[key])
    return found
