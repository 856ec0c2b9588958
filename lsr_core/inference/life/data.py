"""The sites' life records, as the arrays that the likelihood works on."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from lsr_core.common.arrays import Floats, Integers
from lsr_core.common.text import fold
from lsr_core.history.site import LifeRecord, MediaSet, SiteHistory

LOWEST_TURBIDITY_NTU = 0.01
"""The floor on turbidity. The links have no value at zero, and probes cannot read below this."""


@dataclass(frozen=True)
class Conditions:
    """The water and the media's maker, for each record or site. Unknown turbidity is NaN."""

    turbidity: Floats
    supplier: np.ndarray

    @classmethod
    def of(cls, items: list[tuple[float | None, str | None]]) -> "Conditions":
        """Gather (turbidity, supplier) pairs into arrays."""
        turbidity = np.array([ntu for ntu, _ in items], dtype=float)
        suppliers = np.array([supplier_key(name) for _, name in items], dtype=object)
        return cls(np.maximum(turbidity, LOWEST_TURBIDITY_NTU), suppliers)


def supplier_key(name: str | None) -> str:
    """Normalise a supplier's name, so that case and spacing do not make a different supplier."""
    return fold(name or "not given")


class _Entry(NamedTuple):
    site: int
    media: MediaSet
    records: list[LifeRecord]


class Records:
    """Groups of records that share a site and conditions, reduced to their sufficient sums.

    For records of n filters and workload x, each group has `count`, `filters` = Σn, `workload_ml` =
    Σx, `inverse_sum` = Σn²/x and `log_constant` = Σ log(n / √(2πx³)).
    """

    def __init__(self, entries: list[_Entry], sites: int) -> None:
        self.site: Integers = np.array([entry.site for entry in entries], dtype=np.intp)
        self.conditions = Conditions.of([(e.media.turbidity, e.media.supplier) for e in entries])
        sums = np.array([_sums(entry.records) for entry in entries]).reshape(-1, 5).T
        self.count, self.filters, self.workload_ml, self.inverse_sum, self.log_constant = sums
        ones, columns = np.ones(len(entries)), np.arange(len(entries))
        self._membership = sparse.csr_array((ones, (self.site, columns)), (sites, len(entries)))

    def __len__(self) -> int:
        return len(self.site)

    def by_site(self, values: Floats) -> Floats:
        """Add up (records, ...) to (sites, ...)."""
        rest = values.shape[1:]
        totals = self._membership @ values.reshape(len(self), int(np.prod(rest)))
        return totals.reshape(-1, *rest)


def _sums(records: list[LifeRecord]) -> tuple[float, ...]:
    filters = np.array([record.filters for record in records], dtype=float)
    workload_ml = np.array([record.workload_ml for record in records])
    constant = np.log(filters) - 1.5 * np.log(workload_ml) - 0.5 * np.log(2 * np.pi)
    inverse_sum = (filters**2 / workload_ml).sum()
    return len(records), filters.sum(), workload_ml.sum(), inverse_sum, constant.sum()


class LifeData:
    """The sites' exact (worn) lives, right-censored records and left-truncation points."""

    def __init__(self, sites: list[SiteHistory]) -> None:
        self.sites = sites
        self.conditions = Conditions.of([(site.turbidity, site.supplier) for site in sites])
        worn, censored, truncated = [], [], []
        for index, site in enumerate(sites):
            alike = defaultdict(list)
            for media in site.sets:
                for record in media.records:
                    if record.worn:
                        alike[MediaSet((), media.turbidity, media.supplier)].append(record)
                    else:
                        censored.append(_Entry(index, media, [record]))
                if media.truncation_ml > 0:
                    record = LifeRecord(site.filters, media.truncation_ml, worn=False)
                    truncated.append(_Entry(index, media, [record]))
            worn += [_Entry(index, media, records) for media, records in alike.items()]
        self.worn = Records(worn, len(sites))
        self.censored = Records(censored, len(sites))
        self.truncated = Records(truncated, len(sites))
        self.nothing = Records([], len(sites))

    @property
    def worn_lives(self) -> int:
        return int(self.worn.count.sum())

    @property
    def sites_with_lives(self) -> int:
        return len(set(self.worn.site))
