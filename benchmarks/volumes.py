"""Score forecasts of real monthly volumes: lsr's, the papers', and "the same as last year"."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from lsr_core.analysis import Analysis
from lsr_core.backtest.rivals import last_year_volumes
from lsr_core.backtest.scores import score
from lsr_core.forecast.simulation import future_volumes_ml
from lsr_core.project.settings import Settings
from lsr_core.schemas.inputs import DAILY_TURBIDITY, DAILY_WORKLOAD, REPLACEMENTS, SITES
from lsr_core.schemas.project_data import ProjectData

HISTORY_MONTHS = 36
_METHODS = {"lsr": "full", "papers": "plug_in"}


def read_monthly(path: Path) -> pd.DataFrame:
    """Read `site_id`, `timestamp` and `volume`, as months by sites."""
    table = pd.read_csv(path, parse_dates=["timestamp"])
    return table.pivot(index="timestamp", columns="site_id", values="volume").asfreq("MS")


def project_data(history: pd.DataFrame, origin: pd.Timestamp) -> ProjectData:
    days = pd.date_range(history.index[0], origin, inclusive="left", name="date")
    daily_ml = history.div(history.index.days_in_month, axis=0)
    daily_ml = daily_ml.reindex(days.to_period("M").to_timestamp()).set_axis(days)
    daily = daily_ml.melt(value_name="measured_ml", ignore_index=False).dropna().reset_index()
    # The life plays no part in a volume.
    sites = {
        "site_id": daily["site_id"].unique(),
        "filters": 1,
        "life_mean": 1e6,
        "life_shape": 1e7,
    }
    return ProjectData(
        origin.date(),
        SITES.conform(pd.DataFrame(sites)),
        REPLACEMENTS.empty(),
        DAILY_WORKLOAD.conform(
            daily.assign(estimated_ml=0, measured_fraction=1, covered_fraction=1)
        ),
        DAILY_TURBIDITY.empty(),
    )


def origins(monthly: pd.DataFrame, every_months: int) -> list[pd.Timestamp]:
    return list(monthly.index[HISTORY_MONTHS : len(monthly) - 11 : every_months])


def origin_scores(
    monthly: pd.DataFrame,
    origin: pd.Timestamp,
    horizons_years: tuple[int, ...],
    fewest_months: int = HISTORY_MONTHS,
) -> list[dict]:
    """Score the sites with enough history. CRPS is in % of each one's last three years' mean."""
    history, ahead = monthly[monthly.index < origin], monthly[monthly.index >= origin]
    data = project_data(history, origin)
    usual_ml = history.iloc[-HISTORY_MONTHS:].mean()[history.count() >= fewest_months]
    rows = []
    for method, years, volumes in _forecasts(data, horizons_years):
        actual_ml = ahead.iloc[: 12 * years].sum(min_count=12 * years).dropna()
        for site_id in usual_ml.index.intersection(actual_ml.index).intersection(list(volumes)):
            scale = 12 * years * usual_ml[site_id] / 100
            found = score(volumes[site_id] / scale, actual_ml[site_id] / scale)
            rows.append({"method": method, "origin": origin, "years": years, **found})
    return rows


def _forecasts(
    data: ProjectData, horizons_years: tuple[int, ...]
) -> Iterator[tuple[str, int, dict[str, np.ndarray]]]:
    costs = {"operating_cost": 0, "filter_cost": 0, "fixed_cost": 0}
    for method, uncertainty in _METHODS.items():
        forecast = {"uncertainty": uncertainty, "futures": 2000}
        analysis = Analysis(data, Settings.model_validate({"costs": costs, "forecast": forecast}))
        simulation, laws = analysis.simulate(data.as_of, analysis.streams), analysis.workload.laws
        for years in horizons_years:
            yield (
                method,
                years,
                {
                    site.site_id: future_volumes_ml(simulation, site, laws[site.site_id], years)
                    for site in analysis.sites
                    if site.site_id in laws
                },
            )
    for years in horizons_years:
        yield "last_year", years, dict(last_year_volumes(data.daily_workload, data.as_of, years))
