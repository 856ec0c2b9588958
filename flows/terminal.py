"""What all that is printed in a terminal has in common."""

from pathlib import Path
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from lsr_core.report.formats import Money
from lsr_core.report.runs import PublishedRun
from lsr_core.text import printable


class _PlainConsole(Console):
    """Every line and cell passes through here, so no name in one can command the terminal."""

    def render_str(self, text: str, **options: Any) -> Text:
        return super().render_str(printable(text), **options)


def console_for(*runs: PublishedRun) -> Console:
    console = _PlainConsole(markup=False, highlight=False, emoji=False)
    console.print()
    if any(run.manifest["simulated"] for run in runs):
        console.print("SIMULATED DATA: no works or cost here is real.", style="bold")
    for note in filter(None, dict.fromkeys(run.manifest["settings"]["note"] for run in runs)):
        console.print(note, style="bold")
    return console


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
