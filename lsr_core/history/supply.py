"""Who supplies each site's media, and what that costs."""

from collections import defaultdict
from dataclasses import replace
from difflib import get_close_matches

from lsr_core.findings import CODES, Finding
from lsr_core.history.prices import PriceFactor
from lsr_core.history.replacements import Row, plain_rows
from lsr_core.history.site import Costs, SiteHistory, Supplier
from lsr_core.project.settings.costs import CostSettings
from lsr_core.schemas.optional_inputs import SUPPLIER_MIX, SUPPLIERS
from lsr_core.schemas.project_data import ProjectData


class Supply:
    """The optional input tables, by site. A site's own costs come before its supplier's."""

    def __init__(self, data: ProjectData, defaults: CostSettings) -> None:
        self._defaults = defaults
        rows = sorted(plain_rows(data.table(SUPPLIERS)), key=lambda row: row["supplier"])
        self._suppliers = {row["supplier"]: row for row in rows}
        self._mixes: dict[str, dict[str, int]] = defaultdict(dict)
        for row in plain_rows(data.table(SUPPLIER_MIX)):
            self._mixes[row["site_id"]][row["supplier"]] = row["filters"]

    def suppliers(self, site: Row) -> tuple[Supplier, ...]:
        """List all that the site could buy from, with the filters that each has there today."""
        mix = self._mixes.get(site["site_id"]) or {site["supplier"]: site["filters"]}
        names = [*self._suppliers, *(name for name in mix if name not in self._suppliers)]
        return tuple(self._supplier(site, name, mix.get(name, 0)) for name in names)

    def costs(self, site: Row, suppliers: tuple[Supplier, ...]) -> Costs:
        """Add up the whole site's costs over its suppliers' filters."""
        fixed = self._defaults.fixed_cost if site["fixed_cost"] is None else site["fixed_cost"]
        return Costs(
            sum(one.filters * one.operating_cost for one in suppliers),
            sum(one.filters * one.filter_cost for one in suppliers) + fixed,
            fixed,
            PriceFactor.between(*self._defaults.uncertainty.shared),
            PriceFactor.between(*self._defaults.uncertainty.each),
        )

    def applied_to(self, site: SiteHistory) -> tuple[SiteHistory, list[Finding]]:
        """Apply the site's supplier mix to its history."""
        findings = []
        if self._suppliers and site.supplier and site.supplier not in self._suppliers:
            near = get_close_matches(site.supplier, self._suppliers, 1)
            message = (
                f'The supplier "{site.supplier}" is not in the suppliers table, so its prices do '
                "not apply. " + (f'Did you mean "{near[0]}"?' if near else "Add it there.")
            )
            findings.append(CODES.supplier_not_listed.found(message, site.site_id))
        if site.mixed:
            # The fit would read the running set's survival as that of one supplier's media.
            site = replace(site, sets=tuple(one for one in site.sets if not one.running))
            used = [one for one in site.suppliers if one.filters]
            if (
                site.supplier is None
                and not site.has_expert_life
                and all(s.life_ml for s in used)
                and site.workload_source != "none"
            ):
                site = replace(site, supplier=used[0].name, expert_life_ml=used[0].life_ml)
        return site, findings

    def _supplier(self, site: Row, name: str | None, filters: int) -> Supplier:
        listed = self._suppliers.get(name, {})

        def cost(column: str) -> float:
            # The site register prices what the site has today, not what it could buy.
            given = [site[column] if filters else None, listed.get(column), site[column]]
            return next((one for one in given if one is not None), getattr(self._defaults, column))

        life_ml = listed.get("life_mean") and (listed["life_mean"], listed["life_shape"])
        return Supplier(name, filters, cost("filter_cost"), cost("operating_cost"), life_ml)
