"""The `lives` table: the evidence that the life model is fitted to."""

from collections.abc import Iterable

import pandas as pd

from lsr_core.history.site import SiteHistory
from lsr_core.tables.changes import LIVES


def life_records(sites: Iterable[SiteHistory]) -> pd.DataFrame:
    rows = [
        (site.site_id, record.filters, record.workload_ml, record.worn, media.turbidity)
        for site in sites
        for media in site.sets
        for record in media.records
    ]
    return LIVES.conform(pd.DataFrame(rows, columns=LIVES.names))
