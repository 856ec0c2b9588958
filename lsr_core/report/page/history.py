"""The chart of the expected total, as it stood on each date that has been published."""

from typing import Any

import pandas as pd

from lsr_core.report.content import Content
from lsr_core.report.page.charts import BLUE, ORANGE, PALE_ORANGE, Chart, chart, layer, series

_MOST_MARKED = 60


def history_chart(content: Content, past_totals: pd.DataFrame) -> Chart | None:
    """Plot the totals in this currency, up to this one. There is no chart of a single date."""
    today, currency = pd.Timestamp(content.as_of), content.settings.costs.currency
    past = past_totals[(past_totals["as_of"] < today) & (past_totals["currency"] == currency)]
    if past.empty:
        return None
    totals = pd.concat(
        [past, content.tables["budget_total"].assign(as_of=today)], ignore_index=True
    )

    def columns(rows: pd.DataFrame) -> dict[str, list[Any]]:
        amounts = ("expected_cost", "p10", "p90")
        return {
            "x": rows["as_of"].astype("datetime64[ms]").astype("int64").tolist(),
            "day": rows["as_of"].dt.strftime("%Y-%m-%d").tolist(),
            **{name: series(rows[name] / content.money.divisor, 5) for name in amounts},
        }

    data = columns(totals)
    at: dict[str, Any] = {"x": "@x", "y": "@expected_cost"}
    tips = [("As of", "@day"), ("Expected", "@expected_cost{0,0.00}")]
    band: dict[str, Any] = {"x": "@x", "y1": "@p10", "y2": "@p90", "color": PALE_ORANGE}
    layers = [
        layer("varea", data, "Likely range, P10 to P90", **band),
        layer("line", data, "Expected", tips, color=BLUE, line_width=2, **at),
    ]
    if len(totals) <= _MOST_MARKED:
        layers.append(layer("scatter", data, color=BLUE, size=6, **at))
    rolled = totals[totals["period_end"].ne(totals["period_end"].shift())].iloc[1:]
    if len(rolled):
        look: dict[str, Any] = {"marker": "diamond", "color": ORANGE, "size": 13}
        layers.append(layer("scatter", columns(rolled), "The years covered changed", **look, **at))
    top = 1.06 * max(*data["p90"], *data["expected_cost"]) or 1
    return chart(*layers, height=220, x_axis_type="datetime", y_range=[0, top])
