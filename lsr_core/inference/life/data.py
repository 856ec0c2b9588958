"""The sites' life records, as the arrays that the likelihood works on."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsr_core.common.arrays import Floats, Integers, Mask, Numbers
from lsr_core.common.text import fold
from lsr_core.history.site import MediaSet, SiteHistory
from lsr_core.history.turbidity import LOWEST_TURBIDITY_NTU


class Service(NamedTuple):
    """What some media at a site treats, or treated."""

    site: SiteHistory
    turbidity: float | None
    supplier: str | None
    load_ml: float

    @classmethod
    def usual(cls, site: SiteHistory) -> "Service":
        """Describe the service of the site's future media."""
        return cls(site, site.turbidity, site.supplier, site.load_ml)


@dataclass(frozen=True)
class Conditions:
    """The covariates of some services, each beside its site's usual one. What is unknown is NaN."""

    turbidity: Floats
    site_turbidity: Floats
    log_load: Floats
    site_log_load: Floats
    log_area: Floats
    borrowed_load: Mask
    """Whether the site's load is only the network's median."""
    supplier: np.ndarray
    log_filters: Numbers = 0.0
    designs: dict[Hashable, Floats] = field(default_factory=dict, init=False, compare=False)
    """Each model's design matrix, kept because a fit asks for it thousands of times."""

    @classmethod
    def of(cls, services: list[Service]) -> "Conditions":
        """Gather services into arrays."""
        rows = [
            (ntu, site.turbidity, load_ml or None, site.load_ml or None, site.filter_area_m2)
            for site, ntu, _, load_ml in services
        ]
        figures = np.array(rows, dtype=float).reshape(-1, 5).T
        turbidity, site_turbidity = np.maximum(figures[:2], LOWEST_TURBIDITY_NTU)
        log_load, site_log_load, log_area = np.log(figures[2:])
        borrowed = np.array([one.site.workload_source == "network" for one in services], bool)
        supplier = np.array([supplier_key(one.supplier) for one in services], dtype=object)
        sizes = np.log([one.site.filters for one in services])
        return cls(
            turbidity, site_turbidity, log_load, site_log_load, log_area, borrowed, supplier, sizes
        )


def supplier_key(name: str | None) -> str:
    """Normalise a supplier's name, so that case and spacing do not make a different supplier."""
    return fold(name or "not given")


class Records:
    """Sets of media, with an entry for each in every array."""

    def __init__(self, sites: list[SiteHistory], sets: list[tuple[int, MediaSet]]) -> None:
        self.sets = [media for _, media in sets]
        self.site: Integers = np.array([index for index, _ in sets], dtype=np.intp)
        self.conditions = Conditions.of(
            [Service(sites[index], m.turbidity, m.supplier, m.load_ml) for index, m in sets]
        )
        figures = [(media.filters, media.workload_ml, media.error_ml) for media in self.sets]
        self.filters, self.workload_ml, self.error_ml = np.array(figures, float).reshape(-1, 3).T
        ones, columns = np.ones(len(sets)), np.arange(len(sets))
        self._membership = sparse.csr_array((ones, (self.site, columns)), (len(sites), len(sets)))

    def __len__(self) -> int:
        return len(self.site)

    def by_site(self, values: Floats) -> Floats:
        """Add up (records, ...) to (sites, ...)."""
        rest = values.shape[1:]
        totals = self._membership @ values.reshape(len(self), int(np.prod(rest)))
        return totals.reshape(-1, *rest)

    @cached_property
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
        self.conditions = Conditions.of(list(map(Service.usual, sites)))
        sets = [
            (index, media)
            for index, site in enumerate(sites)
            for media in site.sets
            if all_running or media.truncation_ml < media.workload_ml
        ]
        entries = [(i, replace(m, workload_ml=m.truncation_ml)) for i, m in sets if m.truncation_ml]
        self.worn = Records(sites, [one for one in sets if one[1].worn])
        self.censored = Records(sites, [one for one in sets if not one[1].worn])
        self.truncated = Records(sites, entries)
        self.nothing = Records(sites, [])
        installations = {(index, media.started_on) for index, media in entries}
        self.unseen_renewals = np.bincount([i for i, _ in installations], minlength=len(sites))
        """For each site, the separate renewals that its left-truncated sets date from."""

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
