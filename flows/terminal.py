"""What all that is printed in a terminal has in common."""

import re
from pathlib import Path

from rich import box
from rich.console import Console
from rich.table import Table

from lsr_core.report.formats import Money
from lsr_core.report.runs import PublishedRun


def console_for(*runs: PublishedRun) -> Console:
    console = Console(markup=False, highlight=False, emoji=False)
    console.print()
    if any(run.manifest["simulated"] for run in runs):
        console.print("SIMULATED DATA: no works or cost here is real.", style="bold")
    for note in filter(None, dict.fromkeys(run.manifest["settings"]["note"] for run in runs)):
        console.print(plain(note), style="bold")
    return console


def plain(words: str) -> str:
    """A terminal would obey a control character in a name or a message."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", words)


def money_unit(money: Money) -> str:
    return money.unit + (f" at {money.prices}" if money.price_year else "")


def figures_table(first: str, *others: str) -> Table:
    table = Table(box=box.HORIZONTALS, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def shown_location(run: PublishedRun) -> str:
    """Where it is, by the name that does not change if it has one."""
    folder = Path(run.location)
    latest = folder.parent / "latest"
    return str(latest) if latest.resolve() == folder.resolve() else run.location
