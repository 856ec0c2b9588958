"""Works whose media lasts 8 to 12 years by age alone, so that a test can find its own answer."""

from datetime import date, timedelta

import in_memory
import numpy as np
from scipy import stats

AS_OF = date(2026, 4, 1)
LIFE = stats.lognorm(np.log(12 / 8) / (2 * stats.norm.ppf(0.9)), scale=np.sqrt(8 * 12))
COSTS = {"operating_cost": 10, "filter_cost": 100, "fixed_cost": 200}
RISK = {"shared": [0.8, 1.25], "each": [0.85, 1.2]}


def works(site_id, age_years, filters=2, **columns):
    installed_on = AS_OF - timedelta(days=round(365.25 * age_years))
    row = {"site_id": site_id, "filters": filters, "installed_on": installed_on}
    return row | {"life_years_low": 8, "life_years_high": 12} | columns


def sections(futures=1000, budget=(), **costs):
    return {
        "costs": COSTS | costs,
        "life": {"wear": "age"},
        "forecast": {"futures": futures},
        "budget": dict(budget),
    }


def analysed(sites, replacements=(), commitments=(), as_of=AS_OF, **settings):
    known = in_memory.facts(sites, replacements, as_of=as_of, commitments=commitments)
    return in_memory.analysed(known, **sections(**settings))


def years_left(age_years, count, generator):
    return LIFE.isf(LIFE.sf(age_years) * generator.random(count)) - age_years


def lognormal(low, high):
    return stats.lognorm(np.log(high / low) / (2 * stats.norm.ppf(0.9)), scale=np.sqrt(low * high))
