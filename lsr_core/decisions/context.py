"""What a decision starts from, and what it gives."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cached_property

import pandas as pd

from lsr_core.errors import SettingsError
from lsr_core.facts import Facts
from lsr_core.findings import Finding
from lsr_core.forecast.futures import Futures
from lsr_core.forecast.network import NetworkForecast, forecast_network, shared_futures
from lsr_core.history import site_histories
from lsr_core.inference.network import NetworkFit, fit_network
from lsr_core.progress import Progress, no_progress
from lsr_core.settings import Settings
from lsr_core.streams import Streams
from lsr_core.tables.catalogue import as_declared
from lsr_core.text import fold


@dataclass(frozen=True)
class Decision:
    """Tables by name, with the data dictionary's columns even if they have no rows."""

    tables: dict[str, pd.DataFrame]
    findings: tuple[Finding, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "tables", as_declared(self.tables))


@dataclass
class Context:
    """A project's facts. Its fit and forecast are made when first needed, unless they are given."""

    facts: Facts
    settings: Settings
    given_fit: NetworkFit | None = None
    given_forecast: NetworkForecast | None = None
    progress: Progress = no_progress

    @property
    def streams(self) -> Streams:
        return Streams(self.settings.seed)

    @cached_property
    def fit(self) -> NetworkFit:
        if self.given_fit is not None:
            return self.given_fit
        sites, _ = site_histories(self.facts, self.settings)
        return fit_network(sites, self.settings, self.streams, compare=False)

    @cached_property
    def futures(self) -> Futures:
        return shared_futures(self.fit, self.settings, self.facts.as_of, self.streams)

    @cached_property
    def forecast(self) -> NetworkForecast:
        if self.given_forecast is not None:
            return self.given_forecast
        return forecast_network(self.fit, self.settings, self.facts.as_of, self.streams)


def known_sites(context: Context, names: Iterable[str], setting: str) -> list[str]:
    return spelt_as(names, [site.site_id for site in context.fit.sites], setting, "site")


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
