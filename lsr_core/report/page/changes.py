"""The page's section on what changed since the last run, and since the approved budget."""

from typing import Any

import numpy as np
import pandas as pd

from lsr_core.report.causes import BASELINE_NAMES, RoundedBridge, movers
from lsr_core.report.content import Content
from lsr_core.report.formats import Money, year_name


def context(content: Content) -> dict[str, Any]:
    """Gather the values for `changes.html.jinja`."""
    found = {row.baseline: row for row in content.tables["change_baselines"].itertuples()}
    comparisons = [
        {"baseline": baseline, "name": name, **_comparison(content, found.get(baseline))}
        for baseline, name in BASELINE_NAMES.items()
    ]
    if len(found) == 2 and content.tables["change_baselines"]["run_id"].nunique(dropna=False) == 1:
        comparisons[0]["state"] = "approved"
    return {"comparisons": comparisons}


def drawn_bridge(changes: pd.DataFrame, money: Money) -> dict[str, Any]:
    """Round a bridge, and place its running totals from 0 to 100 for the `bridge` macro."""
    bridge = RoundedBridge.of(changes, money)
    levels = np.cumsum([0, *(bar.change for bar in bridge.bars)])
    return {
        "change": levels[-1],
        "largest": max(bridge.bars, key=lambda bar: abs(bar.change)),
        "bridge": bridge,
        "places": (100 * (levels - levels.min()) / (np.ptp(levels) or 1)).round(2).tolist(),
    }


def _comparison(content: Content, run: Any) -> dict[str, Any]:
    if run is None:
        return {"state": "absent"}
    if not pd.isna(run.problem):
        return {"state": "problem", "problem": run.problem}
    changes = content.rows("changes", "baseline", run.baseline)
    by_site = content.rows("site_changes", "baseline", run.baseline)
    labels = content.sites["label"]
    moved_on = run.period_end != content.total["period_end"]
    return {
        "state": "bridged" if len(by_site) else "same",
        "as_of": run.as_of,
        "backwards": run.as_of.date() > content.as_of,
        "earlier_last_year": year_name(run.period_end) if moved_on else None,
        "start_cost": changes["cost_before"].iloc[0],
        **drawn_bridge(changes, content.money),
        "movers": [(labels.get(key, key), *rest) for key, *rest in movers(by_site)],
    }
