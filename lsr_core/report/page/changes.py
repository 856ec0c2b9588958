"""The page's section on what changed since the last run, and since the approved budget."""

from typing import Any

import numpy as np
import pandas as pd

from lsr_core.report.causes import BASELINE_NAMES, RoundedBridge, movers
from lsr_core.report.content import Content
from lsr_core.report.formats import year_name


def context(content: Content) -> dict[str, Any]:
    """Gather the values for `changes.html.jinja`."""
    found = {row.baseline: row for row in content.tables["change_baselines"].itertuples()}
    return {
        "comparisons": [
            {"baseline": baseline, "name": name, **_comparison(content, found.get(baseline))}
            for baseline, name in BASELINE_NAMES.items()
        ]
    }


def _comparison(content: Content, run: Any) -> dict[str, Any]:
    if run is None:
        return {"state": "absent"}
    if not pd.isna(run.problem):
        return {"state": "problem", "problem": run.problem}
    changes = content.rows("changes", "baseline", run.baseline)
    by_site = content.rows("site_changes", "baseline", run.baseline)
    bridge = RoundedBridge.of(changes, content.money)
    levels = np.cumsum([0, *(bar.change for bar in bridge.bars)])
    places = 100 * (levels - levels.min()) / (np.ptp(levels) or 1)
    labels = content.sites["label"]
    moved_on = run.period_end != content.total["period_end"]
    return {
        "state": "bridged" if len(by_site) else "same",
        "as_of": run.as_of,
        "backwards": run.as_of.date() > content.as_of,
        "earlier_last_year": year_name(run.period_end) if moved_on else None,
        "start_cost": changes["cost_before"].iloc[0],
        "change": levels[-1],
        "largest": max(bridge.bars, key=lambda bar: abs(bar.change)),
        "bridge": bridge,
        "places": places.round(2).tolist(),
        "movers": [(labels.get(key, key), *rest) for key, *rest in movers(by_site)],
    }
