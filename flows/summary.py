"""Print a published run in the terminal."""

import math
from pathlib import Path
from typing import Any

import pandas as pd
from rich import box
from rich.console import Console
from rich.table import Table

from lsr_core.report.runs import PublishedRun

_MONEY = {
    "operating_cost": "Operating",
    "replacement_cost": "Replacing",
    "expected_cost": "Expected",
    "p10": "P10",
    "p50": "P50",
    "p80": "P80",
    "p90": "P90",
}


def print_budget(run: PublishedRun | Path) -> None:
    run = _published(run)
    console, manifest = _open(run), run.manifest
    budget, total, quality, sites = map(run.table, ("budget", "budget_total", "quality", "sites"))
    divisor, unit = _money_unit(budget["expected_cost"].max(), manifest)
    console.print(f"Budget for {len(sites)} sites as of {manifest['as_of']}, in {unit}")
    table = _table("Year from", *_MONEY.values())
    for row in budget.to_dict("records"):
        label = f"{row['period_start']:%Y-%m-%d}{'*' if row['partial'] else ''}"
        table.add_row(label, *(f"{row[name] / divisor:,.2f}" for name in _MONEY))
    years = int((~budget["partial"]).sum())
    table.add_section()
    label = f"{years} year{'s' * (years > 1)}"
    table.add_row(label, *(f"{total[name].item() / divisor:,.2f}" for name in _MONEY), style="bold")
    console.print(table)
    if budget["partial"].any():
        console.print("* What is left of this financial year. It is not in the total.")
    console.print("P80 is enough in 80% of simulated futures. Percentiles do not add up.")
    _print_findings(console, quality)
    console.print(f"Report: {_shown(run)}", soft_wrap=True)


def print_backtest(run: PublishedRun | Path) -> None:
    run = _published(run)
    console, manifest = _open(run), run.manifest
    summary = run.table("backtest_summary")
    origins = run.table("backtest")["origin"].dt.date.unique()
    spend = summary.loc[summary["quantity"] == "total_spend", "mean_actual"].max()
    divisor, unit = _money_unit(spend, manifest)
    console.print(f"Backtest from {len(origins)} dates, {min(origins)} to {max(origins)}")
    table = _table("Forecast", "Method", "Scored", "In P10-P90", "CRPS", "Error", "Bias")
    for quantity, rows in summary.groupby("quantity", sort=False):
        scale = divisor if quantity.endswith("spend") else 1
        for number, row in enumerate(rows.itertuples()):
            scores = (f"{value / scale:,.2f}" for value in (row.crps, row.mean_error, row.bias))
            name = "" if number else quantity.replace("_", " ")
            table.add_row(name, row.method, str(row.forecasts), f"{row.coverage:.0%}", *scores)
        table.add_section()
    console.print(table)
    console.print(
        f"Spend is on replacements, in {unit}; life is in years and volume in Ml. P10-P90 should "
        "hold 80%. A lower CRPS is better. The dates' windows overlap, so totals are few."
    )
    _print_findings(console, run.table("quality"))
    console.print(f"Backtest: {_shown(run)}", soft_wrap=True)


def _published(run: PublishedRun | Path) -> PublishedRun:
    return PublishedRun(str(run)) if isinstance(run, Path) else run


def _open(run: PublishedRun) -> Console:
    manifest = run.manifest
    console = Console(markup=False, highlight=False, emoji=False)
    console.print()
    if manifest["simulated"]:
        console.print("SIMULATED DATA: no works or cost here is real.", style="bold")
    if manifest["settings"]["note"]:
        console.print(manifest["settings"]["note"], style="bold")
    return console


def _money_unit(largest: float, manifest: dict[str, Any]) -> tuple[float, str]:
    costs = manifest["settings"]["costs"]
    thousands = min(int(math.log10(max(largest, 1)) // 3), 2)
    unit = costs["currency"] + ("", " thousands", " millions")[thousands]
    prices = f" at {costs['price_year']} prices" if costs["price_year"] else ""
    return 1000**thousands, unit + prices


def _table(first: str, *others: str) -> Table:
    table = Table(box=box.HORIZONTALS, pad_edge=False, collapse_padding=True)
    table.add_column(first, overflow="fold")
    for heading in others:
        table.add_column(heading, justify="right", overflow="fold")
    return table


def _print_findings(console: Console, quality: pd.DataFrame) -> None:
    for severity, heading in (("error", "Data set aside"), ("warning", "Warnings")):
        counts = quality.loc[quality["severity"] == severity, "code"].value_counts()
        if len(counts):
            listed = ", ".join(f"{code} ({count})" for code, count in counts.items())
            console.print(f"{heading}, explained in quality.parquet: {listed}.")
    set_aside = quality[quality["severity"] == "error"]
    for row in set_aside.head(5).itertuples():
        console.print(f"  {'' if pd.isna(row.file) else row.file + ': '}{row.message}")


def _shown(run: PublishedRun) -> str:
    """Where it is, by the name that does not change if it has one."""
    folder = Path(run.location)
    latest = folder.parent / "latest"
    return str(latest) if latest.resolve() == folder.resolve() else run.location
