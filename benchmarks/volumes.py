"""Do 80% intervals hold real volumes? Forecast from every sixth month, after 36 of history.

python benchmarks/volumes.py MONTHLY.csv      # site_id, timestamp, volume
"""

import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.forecast.simulation import future_volumes_ml
from lsr_core.project.settings import Settings
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, REPLACEMENTS, SITES
from lsr_core.schemas.project_data import ProjectData


def _project_data(history: pd.Series, origin: pd.Timestamp) -> ProjectData:
    days = pd.date_range(history.index[0], origin, inclusive="left")
    daily_ml = (history / history.index.days_in_month).reindex(days.to_period("M").to_timestamp())
    whole = {"estimated_ml": 0, "measured_fraction": 1, "covered_fraction": 1}
    daily = pd.DataFrame({"site_id": "S", "date": days, "measured_ml": daily_ml.array, **whole})
    # The life plays no part in a volume.
    site = {"site_id": "S", "filters": 1, "life_mean": 1e6, "life_shape": 1e7}
    return ProjectData(
        origin.date(),
        SITES.conform(pd.DataFrame([site])),
        REPLACEMENTS.empty(),
        DAILY_WORKLOAD.conform(daily.dropna()),
        DAILY_TURBIDITY.empty(),
    )


def _windows(monthly: pd.Series, uncertainty: str) -> Iterator[dict]:
    costs = {"operating_cost": 0, "filter_cost": 0, "fixed_cost": 0}
    settings = Settings.model_validate({"costs": costs, "forecast": {"uncertainty": uncertainty}})
    for known in range(36, len(monthly) - 11, 6):
        data = _project_data(monthly.iloc[:known], monthly.index[known])
        analysis = Analysis(data, settings)
        (site,), simulation, law = analysis.sites, analysis.simulation, analysis.workload.laws["S"]
        for months in (12, 36):
            if known + months <= len(monthly):
                actual = monthly.iloc[known : known + months].sum()
                volumes = future_volumes_ml(simulation, site, law, months / 12)
                low, high = np.percentile(volumes, [10, 90])
                error = abs(volumes.mean() / actual - 1)
                yield {"months": months, "held": low <= actual <= high, "error": error}


def volume_scores(path: Path) -> pd.DataFrame:
    table = pd.read_csv(path, parse_dates=["timestamp"], index_col="timestamp")
    rows = pd.DataFrame(
        {"uncertainty": uncertainty, **row}
        for uncertainty in ("full", "plug_in")
        for _, monthly in table.groupby("site_id")["volume"]
        for row in _windows(monthly, uncertainty)
    )
    return rows.groupby(["uncertainty", "months"]).agg(
        windows=("held", "size"), held=("held", "mean"), mean_error=("error", "mean")
    )


if __name__ == "__main__":
    print(volume_scores(Path(sys.argv[1])).round(3))
