"""The sites' life records, as the arrays that the likelihood works on."""

import math
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field, replace
from datetime import date
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from lsr_core.common.arrays import Floats, Integers, Mask
from lsr_core.common.text import fold
from lsr_core.common.threads import cached
from lsr_core.history.site import LOWEST_TURBIDITY_NTU, Bank, MediaSet, SiteHistory

_RECORDS_IN_A_PART = 150


class Service(NamedTuple):
    """What some media at a site treats, or treated. Make one with a constructor below."""

    site: SiteHistory
    turbidity: float | None
    supplier: str | None
    load_ml: float
    started_on: date | None = None

    @classmethod
    def usual(cls, site: SiteHistory) -> "Service":
        """Describe the service of the site's future media."""
        supplier = site.supplier or site.banks[-1].supplier
        return cls(site, turbidity=site.turbidity, supplier=supplier, load_ml=site.load_ml)

    @classmethod
    def of_set(cls, site: SiteHistory, media: MediaSet) -> "Service":
        """Describe the service of a set on record."""
        return cls(
            site,
            turbidity=media.turbidity,
            supplier=media.supplier,
            load_ml=media.load_ml,
            started_on=media.started_on,
        )

    @classmethod
    def of_bank(cls, site: SiteHistory, bank: Bank) -> "Service":
        """Describe the service so far of the media that a bank has today."""
        supplier = bank.supplier or site.supplier
        return cls(site, bank.turbidity, supplier, bank.load_ml, bank.installed_on)


Column = Callable[[Service], Any]
"""A function that reads one fact of a service, and gives `None` if it is unknown."""


def known_or_zero(values: Floats) -> Floats:
    """Replace NaN with 0, as `np.nan_to_num` does at ten times the cost."""
    return np.where(np.isnan(values), 0.0, values)


def turbidity_of(service: Service) -> float | None:
    return None if service.turbidity is None else max(service.turbidity, LOWEST_TURBIDITY_NTU)


@dataclass(frozen=True)
class Conditions:
    """The columns of some services, as arrays that are read when first needed. Unknown is NaN."""

    services: list[Service]
    designs: dict[Hashable, Any] = field(default_factory=dict, compare=False)
    """Columns and models' designs, kept because a fit asks for them thousands of times."""

    @classmethod
    def of(cls, services: Iterable[Service]) -> "Conditions":
        return cls(list(services))

    def __len__(self) -> int:
        return len(self.services)

    def read(self, column: Column) -> Floats:
        """Return a column of numbers."""
        if column not in self.designs:
            self.designs[column] = np.array(list(map(column, self.services)), float)
        return self.designs[column]

    def known(self, column: Column) -> Floats:
        """Return those of a column's numbers that are known."""
        return self.read(column)[~np.isnan(self.read(column))]

    def labels(self, column: Column) -> np.ndarray:
        """Return a column of text. Case and spacing do not make a different label."""
        return np.array([fold(column(one) or "not given") for one in self.services], object)

    @cached
    def usual(self) -> "Conditions":
        """The usual service at the site of each."""
        return Conditions.of(Service.usual(one.site) for one in self.services)

    @property
    def turbidity(self) -> Floats:
        return self.read(turbidity_of)

    @property
    def supplier(self) -> np.ndarray:
        return self.labels(lambda one: one.supplier)

    @cached
    def log_load(self) -> Floats:
        return np.log(self.read(lambda one: one.load_ml or None))

    @cached
    def log_area(self) -> Floats:
        return np.log(self.read(lambda one: one.site.filter_area_m2))

    @cached
    def borrowed_load(self) -> Mask:
        """Whether the site's load is only the network's median."""
        return self.read(lambda one: one.site.workload_source == "network") > 0


class Records:
    """Sets of media, with an entry for each in every array."""

    def __init__(self, sites: list[SiteHistory], sets: list[tuple[int, MediaSet]]) -> None:
        self.sets = [media for _, media in sets]
        self.site: Integers = np.array([index for index, _ in sets], dtype=np.intp)
        self.conditions = Conditions.of(Service.of_set(sites[at], media) for at, media in sets)
        figures = [(media.filters, media.workload_ml, media.error_ml) for media in self.sets]
        self.filters, self.workload_ml, self.error_ml = np.array(figures, float).reshape(-1, 3).T
        self._sites = len(sites)

    def __len__(self) -> int:
        return len(self.site)

    def by_site(self, values: Floats) -> Floats:
        """Add up (records, ...) to (sites, ...)."""
        if self._sites == 1:
            return values.sum(axis=0, keepdims=True)
        totals = self._membership @ values.reshape(len(self), math.prod(values.shape[1:]))
        return totals.reshape(-1, *values.shape[1:])

    @cached
    def _membership(self) -> sparse.csc_array:
        entries = np.ones(len(self)), self.site, np.arange(len(self) + 1)
        return sparse.csc_array(entries, (self._sites, len(self)))

    @cached
    def within_sets(self) -> Floats:
        """The statistics of each set's n filters' lives x, given their total X: (3, records).

        They are n - 1, Σ1/x - n²/X and Σlog(x/X). All are 0 without such lives.
        """
        statistics = np.zeros((3, len(self)))
        for at, media in enumerate(self.sets):
            lives_ml, count = np.array(media.filter_lives_ml), len(media.filter_lives_ml)
            # Equal figures are a total that was shared out, and show nothing of the scatter.
            if count and np.ptp(lives_ml) > 1e-3 * lives_ml.mean():
                scatter = (1 / lives_ml).sum() - count**2 / lives_ml.sum()
                statistics[:, at] = count - 1, scatter, np.log(lives_ml / lives_ml.sum()).sum()
        return statistics


class LifeData:
    """The sites' exact (worn) lives, right-censored records and left-truncation points.

    A running set that is truncated at its whole workload says nothing of the network, and is left
    out. It does bear on its own site's effect, for which `all_running` keeps it.
    """

    def __init__(self, sites: list[SiteHistory], *, all_running: bool = False) -> None:
        self.sites = sites
        self.conditions = Conditions.of(map(Service.usual, sites))
        sets = [
            (index, media)
            for index, site in enumerate(sites)
            for media in site.sets
            if all_running or media.truncation_ml < media.workload_ml
        ]
        self.worn = Records(sites, [one for one in sets if one[1].worn])
        self.censored = Records(sites, [one for one in sets if not one[1].worn])
        installations = {(at, media.started_on) for at, media in sets if media.truncation_ml}
        self.unseen_renewals = np.bincount([at for at, _ in installations], minlength=len(sites))
        """For each site, the separate renewals that its left-truncated sets date from."""

    @cached
    def parts(self) -> list["Part"]:
        """Split the sites into parts whose arrays stay in the processor's cache."""
        numbers = np.cumsum([len(site.sets) or 1 for site in self.sites]) // _RECORDS_IN_A_PART
        groups = groupby(zip(numbers, self.sites, strict=True), lambda pair: pair[0])
        return [Part.of([site for _, site in group]) for _, group in groups]

    @property
    def worn_lives(self) -> int:
        """The number of exact lives, counting each filter's where the log gives them."""
        return sum(len(media.filter_lives_ml) or 1 for media in self.worn.sets)

    @property
    def sites_with_lives(self) -> int:
        return len(set(self.worn.site))

    @property
    def has_records(self) -> Mask:
        return np.isin(np.arange(len(self.sites)), [*self.worn.site, *self.censored.site])


class Part(NamedTuple):
    """Some sites, and after them a copy of each that has left-truncated sets.

    The copy has only those sets, as they were when records began. Its likelihood is the chance
    that they had lasted until then, by which the site's own is divided.
    """

    data: LifeData
    entries: Integers
    """The number of left-truncated sets at each of the sites."""

    @classmethod
    def of(cls, sites: list[SiteHistory]) -> "Part":
        own, copies, entries = [], [], []
        for site in sites:
            sets = tuple(media for media in site.sets if media.truncation_ml < media.workload_ml)
            own.append(replace(site, sets=sets))
            then = [
                replace(m, workload_ml=m.truncation_ml, worn=False) for m in sets if m.truncation_ml
            ]
            entries.append(len(then))
            if then:
                copies.append(replace(site, sets=tuple(then)))
        return cls(LifeData(own + copies, all_running=True), np.array(entries))
