"""Write `budget.xlsx`: the report's tables as numbers and dates that a spreadsheet can work on."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter

from lsr_core.findings import CODES
from lsr_core.report.assumptions import assumptions
from lsr_core.report.causes import BASELINE_NAMES, CAUSE_WORDS
from lsr_core.report.content import Content
from lsr_core.report.doubts import headline_doubts
from lsr_core.report.evidence import evidence_grades
from lsr_core.report.formats import day

_NUMBER_FORMATS = {
    "count": "#,##0",
    "decimal": "#,##0.00",
    "share": "0.0#%",
    "date": "d mmm yyyy",
    "plain": "General",
}
_WIDTHS = {"money": 15, "date": 13}
_WIDEST = 80
_LINE_POINTS = 15

Columns = dict[str, tuple[str, str]]
"""A map from each heading to its frame column and kind: `money`, `text` or a number format."""

_PERIOD: Columns = {
    "Period": ("period", "text"),
    "From": ("period_start", "date"),
    "To": ("period_end", "date"),
}
_COSTS: Columns = {
    "Operating": ("operating_cost", "money"),
    "Replacing": ("replacement_cost", "money"),
    "Expected cost": ("expected_cost", "money"),
}
_BUDGET: Columns = {
    **_PERIOD,
    **_COSTS,
    **{f"P{percent}": (f"p{percent}", "money") for percent in (10, 50, 80, 90)},
    "Expected replacements": ("expected_replacements", "decimal"),
    "Expected filters replaced": ("expected_filters_replaced", "decimal"),
    "Present value": ("present_value", "money"),
    "In the total": ("counted", "text"),
}
_SITE: Columns = {
    "Site": ("site_id", "text"),
    "Name": ("name", "text"),
    "Region": ("region", "text"),
}
_BANK: Columns = {"Bank": ("bank_id", "text"), "Filters": ("filters", "count")}
_YEARS_LEFT: Columns = {
    f"Years left, P{n}": (f"remaining_years_p{n}", "decimal") for n in (10, 50, 90)
}
_BLANK_YEARS = "Years left are blank where the works closes first, or has no flow."
_PERCENTILES = "P80 is enough in 80% of simulated futures. Percentiles do not add up."


@dataclass(frozen=True)
class Sheet:
    """One table under its title. A `kind` column in the frame overrides `plain`, row by row."""

    name: str
    frame: pd.DataFrame
    columns: Columns
    notes: Sequence[str] = ()
    ends_with_total: bool = False
    warnings: Sequence[str] = ()


def _periods(content: Content, table: str) -> pd.DataFrame:
    """Add to a budget table each period's name, and whether the total counts it."""
    frame = content.tables[table]
    names = dict(zip(content.tables["budget"]["period_start"], content.period_names, strict=True))
    counted = frame["partial"].map({True: "No", False: "Yes"})
    return frame.assign(period=frame["period_start"].map(names), counted=counted)


def _budget_sheets(content: Content) -> Iterator[Sheet]:
    total = content.tables["budget_total"].assign(period=f"Total, {content.span}")
    summary = pd.concat([_periods(content, "budget"), total])
    wear = f"Wear: {content.wear.verdict}. See Assumptions."
    doubts = headline_doubts(content.tables["quality"])
    yield Sheet("Summary", summary, _BUDGET, [_PERCENTILES, wear], True, doubts)

    sites = content.sites
    years = content.by_period("site_budget", "site_id", "expected_cost")[content.year_names]
    columns = {
        **_SITE,
        "Filters": ("filters", "count"),
        "Banks": ("banks", "count"),
        **_COSTS,
        **{name: (name, "money") for name in years},
        "Media installed": ("installed_on", "date"),
        **_YEARS_LEFT,
        "Opens": ("opens_on", "date"),
        "Closes": ("closes_on", "date"),
        "Rests on": ("grade", "text"),
        "Status": ("status", "text"),
    }
    notes = [f"Expected costs, {content.span}, ranked by replacement spend.", _BLANK_YEARS]
    if content.has_banks:
        notes.append(
            "With several banks, the media is the oldest, and years left are to the first to go."
        )
    frame = sites.join(years).assign(
        grade=evidence_grades(content), banks=content.banks["site_id"].value_counts()
    )
    yield Sheet("Sites", frame, columns, notes)
    if "banks" in content.tables:
        yield _bank_sheet(content)
    by_year = _periods(content, "site_budget").join(sites[["name", "region"]], on="site_id")
    yield Sheet("Sites by year", by_year, _SITE | _BUDGET, [_PERCENTILES])
    regions = _periods(content, "region_budget")
    yield Sheet("Regions by year", regions, {"Region": _SITE["Region"], **_BUDGET}, [_PERCENTILES])


def _bank_sheet(content: Content) -> Sheet:
    columns = {
        **_SITE,
        **_BANK,
        "Media installed": ("installed_on", "date"),
        **_YEARS_LEFT,
        "Inspected": ("inspected_on", "date"),
        "Agreed date": ("committed_on", "date"),
        "Job cost": ("job_cost", "money"),
        "Expected replacements": ("expected_replacements", "decimal"),
    }
    notes = [
        "A bank is the filters that are replaced together. The soonest due is first.",
        f"Replacements are for {content.span}. Banks agreed for one date share the fixed cost.",
        _BLANK_YEARS,
    ]
    banks = content.banks.join(content.sites[["name", "region"]], on="site_id")
    return Sheet("Banks", banks, columns, notes)


def _change_sheets(content: Content) -> Iterator[Sheet]:
    baselines = content.tables["change_baselines"]
    if baselines.empty:
        return
    changes = content.tables["changes"].merge(baselines, on="baseline")
    changes["since"] = changes["baseline"].map(BASELINE_NAMES)
    changes["words"] = [CAUSE_WORDS[cause][0] for cause in changes["cause"]]
    columns = {
        "Since": ("since", "text"),
        "As of": ("as_of", "date"),
        "Cause": ("words", "text"),
        "Before": ("cost_before", "money"),
        "Change": ("change", "money"),
        "After": ("cost_after", "money"),
    }
    failed = baselines.dropna(subset="problem").itertuples()
    notes = [f"No comparison with {BASELINE_NAMES[row.baseline]}. {row.problem}" for row in failed]
    yield Sheet("Changes", changes, columns, notes)


def _evidence_sheets(content: Content) -> Iterator[Sheet]:
    columns = {
        "Assumption": ("name", "text"),
        "Value": ("value", "plain"),
        "Meaning": ("meaning", "text"),
    }
    yield Sheet("Assumptions", pd.DataFrame(map(vars, assumptions(content))), columns)
    findings = content.tables["quality"]
    local = {
        name: findings[name].dt.tz_convert(content.settings.timezone).dt.tz_localize(None)
        for name in ("start", "end")
    }
    columns = {
        "Severity": ("severity", "text"),
        "Code": ("code", "text"),
        "Site": ("site_id", "text"),
        "Message": ("message", "text"),
        "File": ("file", "text"),
        "First row": ("first_row", "count"),
        "Rows": ("rows", "count"),
        "From": ("start", "date"),
        "To": ("end", "date"),
        "Volume (Ml)": ("volume_ml", "decimal"),
        "Spend at stake": ("spend_at_stake", "money"),
    }
    note = "error: data was set aside. warning: repaired or assumed. info: nothing to do."
    yield Sheet("Findings", findings.assign(**local), columns, [note])
    if "influence" in content.tables:
        columns = {
            **_SITE,
            "File": ("file", "text"),
            "Row": ("row", "count"),
            "Date": ("date", "date"),
            "Change without it": ("change", "money"),
            "From its life": ("life_change", "money"),
            "From its date": ("date_change", "money"),
        }
        records = content.tables["influence"].join(content.sites[["name", "region"]], on="site_id")
        note = "How the expected total would change without each record. Check the first few."
        yield Sheet("Influence", records, columns, [note])


def _decision_sheets(content: Content) -> Iterator[Sheet]:
    if "plan" in content.tables:
        plan = content.tables.get("plan_banks", content.tables["plan"])
        plan = plan.join(content.sites[["name", "region"]], on="site_id")
        columns = {
            **(_BANK if "bank_id" in plan else {}),
            "Action": ("action", "text"),
            "Replace on": ("replace_on", "date"),
            "Cost if planned": ("planned_cost", "money"),
            "Chance it lasts": ("chance_as_planned", "share"),
            "Extra cost, discounted": ("extra_cost", "money"),
        }
        note = "The budget assumes only the committed replacements."
        yield Sheet("Plan", plan.sort_values(["replace_on", "site_id"]), _SITE | columns, [note])
    if "scenario_budget" in content.tables:
        columns = {
            "Scenario": ("scenario", "text"),
            **_BUDGET,
            "Difference": ("difference", "money"),
        }
        doubts = content.findings(CODES.link_unsupported)["message"].tolist()
        frame = _periods(content, "scenario_budget")
        yield Sheet("Scenarios", frame, columns, [_PERCENTILES], warnings=doubts)


SHEETS: tuple[Callable[[Content], Iterator[Sheet]], ...] = (
    _budget_sheets,
    _change_sheets,
    _decision_sheets,
    _evidence_sheets,
)


def render_workbook(content: Content) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        # The as-of date in place of the present time, so that the same inputs give the same bytes.
        created = datetime.combine(content.as_of, time())
        book.set_properties({"title": "Filter budget", "created": created})
        writer = _Writer(book, content)
        for sheets in SHEETS:
            for sheet in sheets(content):
                writer.add(sheet)
    return file.getvalue()


def _alignment(kind: str) -> dict[str, Any]:
    """Align a kind of cell. Text is indented, so as not to run on from the number before it."""
    return {"align": "left", "indent": 1} if kind == "text" else {"align": "right"}


class _Writer:
    def __init__(self, book: Any, content: Content) -> None:
        self._book, self._content = book, content
        self._style = cache(lambda **properties: book.add_format(properties))
        money = "#,##0" if content.money.thousands else "#,##0.00"
        self._formats = {**_NUMBER_FORMATS, "money": money, "text": "@"}

    def add(self, sheet: Sheet) -> None:
        page, content = self._book.add_worksheet(sheet.name), self._content
        page.write_string(
            0, 0, f"Filter budget: {sheet.name}", self._style(bold=True, font_size=14)
        )
        money = content.money
        basis = f"As of {day(content.as_of)}. Money is in {money.currency}, at {money.prices}."
        bold = [*content.labels, *sheet.warnings]
        lines = [*bold, basis, *sheet.notes]
        for row, line in enumerate(lines, 1):
            page.write_string(row, 0, line, self._style(bold=line in bold))
        header = len(lines) + 2
        for place, (heading, (name, kind)) in enumerate(sheet.columns.items()):
            look = {"bg_color": "#12344D", "font_color": "white", "bold": True, "text_wrap": True}
            page.write_string(header, place, heading, self._style(**look, **_alignment(kind)))
            self._column(page, sheet, header + 1, place, name, kind)
        page.set_row(header, 32)
        page.freeze_panes(header + 1, 1)
        if not sheet.ends_with_total:
            page.autofilter(header, 0, header + len(sheet.frame), len(sheet.columns) - 1)
        if content.settings.simulated:
            page.set_header("&CSIMULATED DATA")
        page.set_landscape()
        page.fit_to_pages(1, 0)
        page.repeat_rows(header)

    def _column(self, page: Any, sheet: Sheet, top: int, place: int, name: str, kind: str) -> None:
        values = sheet.frame[name].tolist()
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        page.set_column(place, place, min(max(_WIDTHS.get(kind, 14), longest + 4), _WIDEST))
        own_kinds = kind == "plain" and "kind" in sheet.frame
        kinds = sheet.frame["kind"].tolist() if own_kinds else [kind] * len(values)
        look: dict[str, Any] = {**_alignment(kind), "text_wrap": longest > _WIDEST}
        for row, (value, its_kind) in enumerate(zip(values, kinds, strict=True), top):
            if pd.isna(value):
                continue
            if sheet.ends_with_total and row == top + len(values) - 1:
                look |= {"bold": True, "top": 1}
            number_format = self._formats["date" if isinstance(value, date) else its_kind]
            style = self._style(num_format=number_format, **look)
            # Never `write`, which would take a user's text for a formula or a link.
            if isinstance(value, str):
                page.write_string(row, place, value, style)
                if len(value) > _WIDEST:
                    page.set_row(row, _LINE_POINTS * (len(value) // _WIDEST + 1))
            elif isinstance(value, date):
                page.write_datetime(row, place, value, style)
            else:
                page.write_number(row, place, value, style)
