"""An invented utility of 12 works with 22 years of records, to put slips into."""

import numpy as np
import pandas as pd
from in_memory import AS_OF, analysed, facts, metered

TODAY, BEGAN = pd.Timestamp(AS_OF), pd.Timestamp("2004-04-01")
ELASTICITY = -1.5


def utility(seed=0, longer=()):
    """Return the register and the log. Lives are lognormal, and double at the `longer` sites."""
    generator, sites, log = np.random.default_rng(seed), [], []
    for number in range(12):
        name, filters, ntu = f"S{number:02}", 2 + number % 5 * 2, 0.75 * 1.09**number
        mean_ml = filters * 1000 * ntu**ELASTICITY
        years = 4.5 if name in longer else generator.uniform(8, 12)
        day = BEGAN - pd.Timedelta(days=round(generator.uniform(30, 300 * years)))
        daily_ml = mean_ml / years / 365.25
        sites.append(
            {"site_id": name, "filters": filters, "turbidity": ntu, "installed_on": day}
            | {"daily_ml": daily_ml}
        )
        while True:
            days = round(365.25 * years * (1 + (name in longer)) * generator.lognormal(0, 0.1))
            if (day := day + pd.Timedelta(days=days)) > TODAY:
                break
            log.append({"site_id": name, "replaced_on": day, "workload": days * daily_ml})
    return placed(sites, "sites"), placed(log, "replacements")


def placed(rows, name):
    return pd.DataFrame(rows).assign(file=f"inputs/{name}.csv", row=range(2, len(rows) + 2))


def analysis_of(sites, log, meters=True, **sections):
    days = (TODAY - BEGAN).days
    volumes = [metered(row.site_id, np.full(days, row.daily_ml)) for row in sites.itertuples()]
    if not meters:
        sites = sites.assign(annual_workload=365.25 * sites["daily_ml"])
    known = facts(sites, log, pd.concat(volumes) if meters else ())
    analysis = analysed(known, **{"forecast": {"futures": 1000}, **sections})
    object.__setattr__(analysis, "curve_months", 1)
    return analysis


def doubts(analysis):
    """The code, site and row of each warning that needs no forecast."""
    found = [*analysis.histories[1], *analysis.screening.findings]
    routine = ("life_estimated", "workload_to_date_estimated")
    return [
        (one.code, one.site_id, one.first_row)
        for one in found
        if one.severity != "info" and one.code not in routine
    ]
