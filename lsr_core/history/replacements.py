"""Group a site's rows in `replacements` into the occasions on which its media was changed."""

from dataclasses import dataclass
from datetime import date
from typing import Any

import pandas as pd

from lsr_core.history.site import LifeRecord
from lsr_core.schemas.inputs import CAMPAIGN_DAYS

Row = dict[str, Any]


@dataclass(frozen=True)
class Replacement:
    """One change of media: a row for the whole site, or a row for each of its filters."""

    rows: tuple[Row, ...]
    partial: bool = False
    """Whether under half the filters were changed. Their lives count; the media keeps its age."""

    @property
    def day(self) -> date | None:
        """The day on which the site's media became new; `None` if undated or partial."""
        return None if self.partial else self.rows[-1]["replaced_on"]

    @property
    def worn(self) -> bool:
        return all(row["reason"] != "planned" for row in self.rows)

    @property
    def supplier(self) -> str | None:
        return next((row["supplier"] for row in self.rows if row["supplier"]), None)

    def given_records(self, filters: int) -> tuple[LifeRecord, ...]:
        """Return the lives that the rows state.

        A complete set of filters' lives is preferred to their total, as it says more.
        """
        given = [row for row in self.rows if row["workload"] is not None]
        single = [row for row in given if row["filter_id"] is not None]
        whole = [row for row in given if row["filter_id"] is None]
        if whole and len(single) < filters:
            return (LifeRecord(filters, whole[0]["workload"], self.worn),)
        # Filters changed early shared the load, so only their total is a right-censored record.
        early = [row["workload"] for row in single if row["reason"] == "planned"]
        records = [LifeRecord(1, r["workload"], True) for r in single if r["reason"] != "planned"]
        return (*records, LifeRecord(len(early), sum(early), False)) if early else tuple(records)


def plain_rows(frame: pd.DataFrame) -> list[Row]:
    """Convert a table to dictionaries, with `None` for a blank and `date` for a date."""
    return [
        {
            name: None if pd.isna(cell) else cell.date() if isinstance(cell, pd.Timestamp) else cell
            for name, cell in row.items()
        }
        for row in frame.to_dict("records")
    ]


def group_replacements(rows: list[Row], filters: int, as_of: date) -> list[Replacement]:
    """Group rows into replacements: the undated ones, then those up to `as_of` in order.

    A site's filters are emptied one by one, so rows for different filters within half a year of
    the first are one replacement.
    """
    undated = [row for row in rows if row["replaced_on"] is None]
    dated = [row for row in rows if row["replaced_on"] is not None and row["replaced_on"] <= as_of]
    groups: list[list[Row]] = []
    for row in sorted(undated, key=_order) + sorted(dated, key=_order):
        if groups and _belongs(row, groups[-1]):
            groups[-1].append(row)
        else:
            groups.append([row])
    return [
        Replacement(tuple(group), 2 * len(group) < filters and all(r["filter_id"] for r in group))
        for group in groups
    ]


def _order(row: Row) -> tuple[date, bool, str, float]:
    filter_id = row["filter_id"]
    return row["replaced_on"] or date.min, filter_id is None, filter_id or "", row["workload"] or 0


def _belongs(row: Row, group: list[Row]) -> bool:
    first = group[0]
    if row["filter_id"] in [other["filter_id"] for other in group]:
        return False
    if row["replaced_on"] is None:
        alike = row["supplier"] == first["supplier"] and row["reason"] == first["reason"]
        return alike and row["filter_id"] is not None
    return (
        first["replaced_on"] is not None
        and (row["replaced_on"] - first["replaced_on"]).days <= CAMPAIGN_DAYS
    )
