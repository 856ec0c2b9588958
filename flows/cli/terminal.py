"""The console, tables and lists of findings that all terminal output shares."""

from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lsr_core.common.text import printable
from lsr_core.findings import CODES
from lsr_core.publishing.runs import PublishedRun
from lsr_core.report.doubts import headline_doubts
from lsr_core.report.formats import Money


class _PlainConsole(Console):
    """A console that makes all text printable, so that no name can command the terminal.

    Every line and cell passes through `render_str`.
    """

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


def console_for(*runs: PublishedRun) -> Console:
    """Make a console, and print the runs' notes and any warning that their data is simulated."""
    console = _PlainConsole(markup=False, highlight=False, emoji=False)
    console.print()
    if any(run.manifest["simulated"] for run in runs):
        console.print("SIMULATED DATA: no works or cost here is real.", style="bold")
    for note in filter(None, dict.fromkeys(run.manifest["settings"]["note"] for run in runs)):
        console.print(note, style="bold")
    return console


def money_unit(money: Money) -> str:
    """Name the unit of money, with its price year if it has one."""
    return money.unit + (f" at {money.prices}" if money.price_year else "")


def figures_table(first: str, *others: str) -> Table:
    """Make a table with a column of labels, then right-aligned columns of figures."""
    table = Table(box=box.HORIZONTALS, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def shown_location(run: PublishedRun) -> str:
    """Return the run's location, as the `latest` link if that points to it."""
    folder = Path(run.location)
    latest = folder.parent / "latest"
    return str(latest) if latest.resolve() == folder.resolve() else run.location


def print_findings(
    console: Console, quality: pd.DataFrame, shown: pd.DataFrame | None = None
) -> None:
    """Give any doubt on the whole budget, count the findings, and spell out `shown`.

    By default those are a few errors, and the doubts with most at stake.
    """
    for words in headline_doubts(quality):
        console.print(words, style="bold")
    for severity, heading in (("error", "Data set aside"), ("warning", "Warnings")):
        counts = quality.loc[quality["severity"] == severity, "code"].value_counts()
        if len(counts):
            listed = ", ".join(f"{code} ({count})" for code, count in counts.items())
            console.print(f"{heading}, explained in quality.parquet: {listed}.")
    if shown is None:
        errors = quality["severity"] == "error"
        doubted = quality["code"].isin([name for name, code in CODES.items() if code.doubt])
        doubts = quality[doubted & ~errors & (quality["spend_at_stake"] > 0)]
        shown = pd.concat([quality[errors].head(5), doubts.nlargest(3, "spend_at_stake")])
    for row in shown.itertuples():
        places = [one for one in (row.file, row.site_id) if pd.notna(one)]
        console.print("  " + ": ".join([*(p for p in places if p not in row.message), row.message]))
