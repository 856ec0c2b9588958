"""The records that a simulated works would have on file today."""

from typing import Any

import numpy as np
import pandas as pd

from lsr_core.demo.utility import MediaSet, Timeline, Works


def in_service(works: Works, day: int) -> list[MediaSet]:
    """Find each bank's set of media on this day, the next to be replaced first."""
    return [media for media in works.sets if media.first_day <= day < media.replaced_day]


def register_row(works: Works, timeline: Timeline) -> dict[str, Any]:
    """Build a works' row of the site register, dating the media in service when records began."""
    first, *others = in_service(works, timeline.records_begin)
    return {
        "site_id": works.site_id,
        "name": f"Simulated works {works.site_id[1:]}",
        "region": works.region,
        "supplier": works.supplier,
        "filters": works.filters,
        "filter_area": works.filter_area_m2,
        "installed_on": None if others else timeline.day(first.first_day),
    }


def replacement_rows(works: Works, timeline: Timeline, *, per_filter: bool) -> list[dict[str, Any]]:
    """Build a works' replacement log. A whole site's workload is blank where meters cover it.

    A works with banks has work orders with dates alone, back to the media in service when records
    began. `per_filter` gives the other works' filters' own lives.
    """
    rows, banked = [], len(works.banks) > 1
    first_days = {
        (media.filter_ids, media.first_day) for media in in_service(works, timeline.records_begin)
    }
    for media in works.sets:
        dates_first = banked and (media.filter_ids, media.replaced_day) in first_days
        if not (dates_first or timeline.records_begin < media.replaced_day <= timeline.today):
            continue
        row = {
            "site_id": works.site_id,
            "replaced_on": timeline.day(media.replaced_day),
            "reason": "planned" if media.planned else "worn",
            "filter_id": None,
            "workload": None,
        }
        if banked:
            rows += [{**row, "filter_id": name} for name in media.filter_ids]
        elif per_filter and not media.planned:
            rows += [
                {**row, "filter_id": name, "workload": round(life_ml, 1)}
                for name, life_ml in zip(media.filter_ids, media.filter_lives_ml, strict=True)
            ]
        elif media.first_day < timeline.records_begin:
            treated_ml = works.daily_ml[media.first_day : media.replaced_day].sum()
            rows.append({**row, "workload": round(treated_ml, 1)})
        else:
            rows.append(row)
    return rows


def daily_volumes(works: Works, timeline: Timeline) -> pd.DataFrame:
    span = timeline.records_begin, timeline.today
    days, volume_ml = timeline.days(*span), works.daily_ml[slice(*span)]
    return pd.DataFrame({"site_id": works.site_id, "timestamp": days, "volume": volume_ml})


def turbidity_samples(works: Works, timeline: Timeline, *, every_days: int) -> pd.DataFrame:
    """Sample the turbidity at a routine interval, and on each day of a storm."""
    positions = np.arange(timeline.records_begin, timeline.today)
    sampled = (positions % every_days == 0) | works.storm[positions]
    days = timeline.days(positions[0], timeline.today)[sampled]
    ntu = works.daily_ntu[positions[sampled]].round(3)
    return pd.DataFrame({"site_id": works.site_id, "timestamp": days, "turbidity": ntu})
