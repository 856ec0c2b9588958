"""Works whose sand lasts 10 years and whose carbon goes at 3, so that answers are plain sums."""

from datetime import date

import in_memory

AS_OF = in_memory.AS_OF
SAND_JOB, CARBON_JOB = 4 * 100 + 200, 2 * 30 + 40
YEARLY = 4 * 10 + 2 * 5
"""The cost of running both stages."""
CARBON = {"filter_cost": 30, "operating_cost": 5, "fixed_cost": 40}


def sections(carbon=(), **more):
    return {
        "costs": {"operating_cost": 10, "filter_cost": 100, "fixed_cost": 200},
        "media": {"GAC": CARBON | dict(carbon)},
        "forecast": {"futures": 1000},
        **more,
    }


def works(site_id="A", sand="2019-10-01", **more):
    """Make a row of the site register, which describes the sand."""
    life = {"life_years_low": 9.99, "life_years_high": 10.01}
    return {"site_id": site_id, "media": "Sand", "filters": 6, "installed_on": sand} | life | more


def filters(site_id="A", carbon="2024-10-01", **more):
    rows = [{"filter_id": f"F{n}", "media": "Sand"} for n in (1, 2, 3, 4)]
    rows += [{"filter_id": f"C{n}", "media": "GAC", "installed_on": carbon} | more for n in (1, 2)]
    return [{"site_id": site_id} | row for row in rows]


def facts(log=(), as_of: date = AS_OF, sites=None, listed=None, **optional):
    """Make works A, whose sand is due in October 2029 and carbon in October 2027 and 2030."""
    listed = filters() if listed is None else listed
    return in_memory.facts(sites or [works()], log, as_of=as_of, filters=listed, **optional)


def timed(carbon=(), **more):
    """Make the settings, in which the carbon is replaced every three years."""
    return sections({"replace_every_years": 3} | dict(carbon), **more)
