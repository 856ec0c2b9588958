"""What is known of one site at the start of the forecast."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from lsr_core.common.arrays import Floats, Integers

Basis = Literal["workload", "age", "unknown"]


@dataclass(frozen=True)
class Costs:
    """A whole site's costs: N·C_O and N·C_r + C_s."""

    operating_per_year: float
    per_replacement: float
    fixed: float = 0.0
    """The C_s in `per_replacement`."""


@dataclass(frozen=True)
class Supplier:
    """A source of media for one site, with its costs for one filter there."""

    name: str | None
    filters: int
    """The number of the site's filters that have its media today."""
    filter_cost: float
    operating_cost: float
    life_ml: tuple[float, float] | None
    """The stated mean and shape of one filter's life."""


@dataclass(frozen=True)
class Months:
    """Metered volumes by calendar month, over the days that were measured."""

    middle_years: Floats
    """Each month's midpoint, in years from the start of the forecast, so negative."""
    month: Integers
    """The month of the year, 0 for January."""
    duration_years: Floats
    volume_ml: Floats

    def __len__(self) -> int:
        return len(self.volume_ml)


@dataclass(frozen=True)
class LifeRecord:
    """The workload that `filters` filters treated together, and whether they then wore out.

    A worn record is an exact life. Any other is right-censored.
    """

    filters: int
    workload_ml: float
    worn: bool


@dataclass(frozen=True)
class MediaSet:
    """One set of media, past or in service, as evidence on life."""

    records: tuple[LifeRecord, ...]
    turbidity: float | None
    supplier: str | None
    truncation_ml: float = 0.0
    """The left-truncation point: its workload when records began, or 0 if recorded from new.

    The set is in the records only because it lasted that long.
    """
    inferred_days: int | None = None
    """The length of its service, if its life comes from dates and meters and was not stated."""


@dataclass(frozen=True)
class CurrentMedia:
    """The media in service."""

    basis: Basis
    installed_on: date | None = None
    age_years: float | None = None
    workload_ml: float | None = None
    estimated_ml: float | None = None
    """The part of `workload_ml` that no meter recorded."""
    unmetered_years: float = 0.0
    """The part of its service that lies outside the meter records and any opening figure."""
    turbidity: float | None = None
    turbidity_years: float = 0.0
    """The length of the record that `turbidity` is the mean of."""


@dataclass(frozen=True)
class SiteHistory:
    """All that the fits and the forecast read of one site."""

    site_id: str
    filters: int
    name: str | None
    region: str | None
    supplier: str | None
    costs: Costs
    turbidity: float | None
    turbidity_years: float
    yearly_turbidity_sd: float
    """Standard deviation of log mean turbidity between years; 0 if not known."""
    annual_workload_ml: float
    workload_source: Literal["meters", "register", "network"]
    months: Months
    media: CurrentMedia
    sets: tuple[MediaSet, ...]
    expert_life_ml: tuple[float, float] | None
    """Mean and shape of one filter's life."""
    expert_scale_ml: float | None
    suppliers: tuple[Supplier, ...] = ()
    committed_on: date | None = None
    turbidity_error_sd: float = 0.0
    """Standard error of log mean turbidity; 0 unless the readings are too few to be trusted."""

    @property
    def mixed(self) -> bool:
        """Whether any filter has media from other than the supplier that the site's life is of."""
        return any(one.filters and one.name != self.supplier for one in self.suppliers)
