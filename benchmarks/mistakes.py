"""Each kind of slip in the records, put in at random. Each returns the data and its sites."""

from dataclasses import replace

import numpy as np
import pandas as pd

from lsr_core.history.assemble import meter_records
from lsr_core.schemas.project_data import ProjectData

Slipped = tuple[ProjectData, set[str]]


def with_typed_lives(data: ProjectData) -> ProjectData:
    """Type in every whole site's life that the log leaves to the meters, as a clerk would."""
    log, meters = data.replacements.copy(), meter_records(data)
    starts = log.groupby("site_id")["replaced_on"].shift()
    for row in log[log["workload"].isna() & starts.notna()].itertuples():
        volume = meters[row.site_id].volume(starts[row.Index].date(), row.replaced_on.date(), 0)
        log.loc[row.Index, "workload"] = round(volume.total_ml)
    return replace(data, replacements=log)


def _any_row(data: ProjectData, generator: np.random.Generator) -> tuple[pd.DataFrame, int, str]:
    log = data.replacements.copy()
    at = generator.choice(log.index)
    return log, at, log.loc[at, "site_id"]


def mistyped_life(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Slip the decimal point by one or three places, or hit a wrong first digit."""
    log, at, site_id = _any_row(data, generator)
    typed = str(round(log.loc[at, "workload"]))
    wrong = float(generator.choice([d for d in "123456789" if d != typed[0]]) + typed[1:])
    log.loc[at, "workload"] = generator.choice(
        [*float(typed) * 10.0 ** np.array([-3, -1, 1, 3]), wrong]
    )
    return replace(data, replacements=log), {site_id}


def wrong_year(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Date a replacement a decade or a century too early."""
    log, at, site_id = _any_row(data, generator)
    log.loc[at, "replaced_on"] -= pd.DateOffset(years=int(generator.choice([10, 100])))
    return replace(data, replacements=log), {site_id}


def missed_replacement(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Leave out a row that a later one follows. Half the time, the site has only dates."""
    log = data.replacements.copy()
    at = generator.choice(log.index[log["site_id"].duplicated(keep="last")])
    site_id = log.loc[at, "site_id"]
    if generator.random() < 0.5:
        log.loc[log["site_id"] == site_id, "workload"] = np.nan
    return replace(data, replacements=log.drop(at)), {site_id}


def latest_not_logged(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Leave out a site's latest row. For a while, that looks just like media that lasts well."""
    log = data.replacements
    at = generator.choice(log.index[~log["site_id"].duplicated(keep="last")])
    return replace(data, replacements=log.drop(at)), {log.loc[at, "site_id"]}


def missing_log(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Leave out all of one site's rows."""
    log, _, site_id = _any_row(data, generator)
    return replace(data, replacements=log[log["site_id"] != site_id]), {site_id}


def _one_or_all(data: ProjectData, generator: np.random.Generator) -> tuple[set[str], pd.Series]:
    ids = data.sites["site_id"].to_numpy()
    chosen = set(ids if generator.random() < 0.5 else generator.choice(ids, 1))
    return chosen, data.daily_turbidity["site_id"].isin(chosen)


def moved_sampling_point(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Scale the turbidity by 1.5 to 4 either way, from a day 1 to 15 years ago."""
    (ids, own), daily = _one_or_all(data, generator), data.daily_turbidity.copy()
    since = pd.Timestamp(data.as_of) - pd.Timedelta(days=generator.integers(365, 15 * 365))
    factor = generator.uniform(1.5, 4) ** generator.choice([-1, 1])
    daily.loc[own & (daily["date"] >= since), "turbidity"] *= factor
    return replace(data, daily_turbidity=daily), ids


def filtered_water(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Give the filtered water's turbidity at one to four sites."""
    ids = set(generator.choice(data.sites["site_id"].to_numpy(), generator.integers(1, 5)))
    daily = data.daily_turbidity.copy()
    own = daily["site_id"].isin(ids)
    level = generator.uniform(0.03, 0.09)
    daily.loc[own, "turbidity"] = generator.lognormal(np.log(level), 0.2, own.sum())
    return replace(data, daily_turbidity=daily), ids


def monthly_river_samples(data: ProjectData, generator: np.random.Generator) -> Slipped:
    """Sample every four weeks, from water whose storms carry half of the same mean."""
    (ids, own), daily = _one_or_all(data, generator), data.daily_turbidity.copy()
    storms = (generator.random(own.sum()) < 0.04) * generator.lognormal(-0.5, 1, own.sum()) / 0.04
    daily.loc[own, "turbidity"] *= (1 + storms) / 2
    routine = daily.loc[own, "date"].dt.day_of_week.mode()[0]
    monday = pd.Timestamp("2001-01-01")
    sampled = (daily["date"] - monday).dt.days % 28 == routine
    return replace(data, daily_turbidity=daily[sampled | ~own]), ids


KINDS = {
    kind.__name__.replace("_", " "): kind
    for kind in (
        mistyped_life,
        wrong_year,
        missed_replacement,
        missing_log,
        moved_sampling_point,
        filtered_water,
        monthly_river_samples,
        latest_not_logged,
    )
}
