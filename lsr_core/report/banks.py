"""Put a works' banks, the filters that are replaced together, into words."""

from typing import Any

import pandas as pd

from lsr_core.history.site import WHOLE_SITE
from lsr_core.report.content import Content
from lsr_core.report.formats import DASH, Money, day

BANK_HEADINGS = (
    *("Bank", "Filters", "Media from", "Years left"),
    *("Inspected", "Agreed", "Job cost", "Life used"),
)


def bank_name(bank: Any) -> str:
    """Name a row of `banks` or `plan_banks` by its filters, such as "F1, F2"."""
    if name := {WHOLE_SITE: "All filters", "others": "Other filters"}.get(bank.bank_id):
        return name
    # More parts than filters means that a "+" is in a filter's own id.
    parts = bank.bank_id.split("+")
    return ("+" if len(parts) > bank.filters else ", ").join(parts)


def bank_rows(site_id: str, content: Content, money: Money) -> list[list[str]]:
    """Tabulate a site's banks under `BANK_HEADINGS`, the soonest due first.

    There are no rows for a single bank with no inspection: the site's own figures say it all.
    """
    banks = content.banks_at(site_id)
    if len(banks) == 1 and pd.isna(banks[0].inspected_on):
        return []
    return [
        [
            bank_name(bank),
            f"{bank.filters:,}",
            "Not known" if pd.isna(bank.installed_on) else content.media_date(bank),
            _years_left(bank),
            _inspection(bank, content),
            "" if pd.isna(bank.committed_on) else day(bank.committed_on),
            money.words(bank.job_cost if pd.isna(bank.contract_cost) else bank.contract_cost),
            "" if pd.isna(bank.life_used) else f"{bank.life_used:.0%}",
        ]
        for bank in banks
    ]


def _years_left(bank: Any) -> str:
    low, middle, high = bank.remaining_years_p10, bank.remaining_years_p50, bank.remaining_years_p90
    if pd.isna(middle):
        return "Not due"
    if pd.isna(high):
        return f"{middle:.1f} ({low:.1f} or more)"
    return f"{middle:.1f}" + f" ({low:.1f}{DASH}{high:.1f})" * (f"{low:.1f}" != f"{high:.1f}")


def _inspection(bank: Any, content: Content) -> str:
    """Date a bank's inspection, with what it found if just one entry can be this bank's."""
    if pd.isna(bank.inspected_on):
        return ""
    rows = content.at_site("input_inspections", bank.site_id)
    rows = [row for row in rows if row.inspected_on == bank.inspected_on]
    rows = [row for row in rows if row.filter_id in bank.bank_id.split("+")] or rows
    found = {f"{row.years_left_low:g}{DASH}{row.years_left_high:g}" for row in rows}
    return day(bank.inspected_on) + (f": {found.pop()} years left" if len(found) == 1 else "")
