"""The chart of recorded lives against turbidity, with the fitted curve."""

from typing import Any

import numpy as np

from lsr_core.common.arrays import Floats
from lsr_core.inference.life.data import LOWEST_TURBIDITY_NTU, Conditions
from lsr_core.inference.life.models import LINK_NAMES, LifeModel
from lsr_core.report.content import Content
from lsr_core.report.page.charts import BLUE, GREY, INK, Chart, chart, layer, series


def lives_chart(content: Content) -> dict[str, Any]:
    """Chart the recorded lives against turbidity.

    Returns the `chart`, the count `unplotted`, and the share of life left by `doubling` turbidity.
    """
    lives = content.tables["lives"]
    plotted = lives.dropna(subset="turbidity")
    if plotted.empty:
        return {"chart": None, "unplotted": len(lives), "doubling": None}
    ntu = plotted["turbidity"].clip(lower=LOWEST_TURBIDITY_NTU)
    each_ml = plotted["workload"] / plotted["filters"].astype(float)
    tips = [("Works", "@works"), ("Turbidity", "@x{0.00} NTU"), ("Treated", "@y{0,0} Ml a filter")]

    def points(worn: bool, key: str, **look: Any) -> list[Chart]:
        rows = plotted["worn"] == worn
        data = {
            "x": series(ntu[rows], 5),
            "y": series(each_ml[rows], 5),
            "works": content.sites["label"][plotted.loc[rows, "site_id"]].tolist(),
        }
        return [layer("scatter", data, key, tips, x="@x", y="@y", **look)] * bool(rows.any())

    censored = "Not worn out: in service, or replaced early"
    layers = points(False, censored, marker="triangle", size=7, color=GREY)
    layers += points(True, "Worn out", marker="circle", size=6, color=BLUE, alpha=0.7)
    doubling = None
    grid = np.geomspace(ntu.min() / 1.05, ntu.max() * 1.05, 60)
    if (curve := fitted_life_ml(content, grid)) is not None:
        # A steep curve must not squash the points that it is there to be judged against.
        shown = np.where(curve <= 1.5 * each_ml.max(), curve, np.nan)
        data = {"x": series(grid, 5), "y": series(shown, 5)}
        key = "The model's life at a typical works"
        layers.append(layer("line", data, key, x="@x", y="@y", color=INK, line_width=2))
        pair = fitted_life_ml(content, ntu.median() * np.array([1.0, 2.0]))
        doubling = pair[1] / pair[0] if pair is not None and pair[1] < 0.99 * pair[0] else None
    wide = bool(ntu.max() > 30 * ntu.min())
    drawn = chart(
        *layers,
        height=340,
        x_axis_label="Raw-water turbidity, NTU",
        x_axis_type="log" if wide else "linear",
    )
    return {"chart": drawn, "unplotted": len(lives) - len(plotted), "doubling": doubling}


def fitted_life_ml(content: Content, turbidity: Floats) -> Floats | None:
    """Compute one filter's mean life under the chosen model, before site and supplier effects."""
    models, parameters = content.tables["models"], content.tables["parameters"]
    chosen = models.loc[models["selected"] & (models["component"] == "life"), "model"]
    if chosen.empty:
        return None
    name = "pooled" if chosen.item() == "per_site" else chosen.item()
    rows = parameters[
        (parameters["component"] == "life")
        & (parameters["model"] == name)
        & parameters["site_id"].isna()
    ]
    values = dict(zip(rows["parameter"], rows["estimate"], strict=True))
    if not values:
        return None
    link = name if name in LINK_NAMES else "power" if "b" in values else None
    model = LifeModel(name, link, site_effect=name == "random_effects")
    water = Conditions.of([(ntu, None) for ntu in turbidity])
    with np.errstate(over="ignore", divide="ignore"):
        return 1 / model.base_wear_rate(model.from_published(values)[None, :], water)[:, 0]
