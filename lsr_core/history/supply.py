"""Who supplies each site's media, what that costs, and what has been agreed."""

from collections import defaultdict
from dataclasses import replace
from datetime import date, timedelta
from difflib import get_close_matches

from lsr_core.findings import CODES, Code, Finding
from lsr_core.history.replacements import Row, plain_rows
from lsr_core.history.site import Costs, SiteHistory, Supplier
from lsr_core.project.settings.schema import CostSettings
from lsr_core.schemas.optional_inputs import COMMITMENTS, SUPPLIER_MIX, SUPPLIERS
from lsr_core.schemas.project_data import ProjectData

# A replacement this long before its committed date is taken to be that one, done early.
_DONE_EARLY = timedelta(days=366)


class Supply:
    """The optional input tables, by site. A site's own costs come before its supplier's."""

    def __init__(self, data: ProjectData, defaults: CostSettings) -> None:
        self._as_of, self._defaults = data.as_of, defaults
        rows = sorted(plain_rows(data.table(SUPPLIERS)), key=lambda row: row["supplier"])
        self._suppliers = {row["supplier"]: row for row in rows}
        self._mixes: dict[str, dict[str, int]] = defaultdict(dict)
        for row in plain_rows(data.table(SUPPLIER_MIX)):
            self._mixes[row["site_id"]][row["supplier"]] = row["filters"]
        self._commitments = {row["site_id"]: row for row in plain_rows(data.table(COMMITMENTS))}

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
        )

    def applied_to(self, site: SiteHistory) -> tuple[SiteHistory, list[Finding]]:
        """Apply the site's supplier mix and its commitment to its history."""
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
            site = replace(site, sets=site.sets[:-1] if site.media.workload_ml else site.sets)
            used = [one for one in site.suppliers if one.filters]
            if site.supplier is None and not site.expert_life_ml and all(s.life_ml for s in used):
                site = replace(site, supplier=used[0].name, expert_life_ml=used[0].life_ml)
        if row := self._commitments.get(site.site_id):
            day, installed = row["replace_on"], site.media.installed_on or date.min
            if installed >= day - _DONE_EARLY:
                message = (
                    f"The replacement committed for {day} is taken to be done: the media entered "
                    f"service on {installed}. Remove the row."
                )
                findings.append(_finding(CODES.commitment_done, message, row))
            elif day < self._as_of:
                message = (
                    f"The replacement committed for {day} is not recorded, and is not in the "
                    "budget. Add it to replacements, or give it a new date."
                )
                findings.append(_finding(CODES.commitment_missed, message, row))
            else:
                site = replace(site, committed_on=day)
        return site, findings

    def _supplier(self, site: Row, name: str | None, filters: int) -> Supplier:
        listed = self._suppliers.get(name, {})

        def cost(column: str) -> float:
            # The site register prices what the site has today, not what it could buy.
            given = [site[column] if filters else None, listed.get(column), site[column]]
            return next((one for one in given if one is not None), getattr(self._defaults, column))

        life_ml = listed.get("life_mean") and (listed["life_mean"], listed["life_shape"])
        return Supplier(name, filters, cost("filter_cost"), cost("operating_cost"), life_ml)


def _finding(code: Code, message: str, row: Row) -> Finding:
    return code.found(message, row["site_id"], row.get("file"), 1, row.get("row"))
