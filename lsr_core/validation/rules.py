"""Rules between the columns of a row, which a table's declaration cannot state."""

import numpy as np
import pandas as pd

from lsr_core.validation.suites import Failure

_NEEDS = (
    ("life_mean", "life_shape"),
    ("life_shape", "life_mean"),
    ("workload_scale", "annual_workload"),
    ("workload_date", "workload_to_date"),
)


def _broken(*rules: tuple[str, str, pd.Series]) -> list[Failure]:
    return [
        Failure(column, rule, tuple(np.flatnonzero(wrong).tolist()))
        for column, rule, wrong in rules
        if wrong.any()
    ]


def site_failures(sites: pd.DataFrame) -> list[Failure]:
    """Values in the site register that make no sense together."""
    return _broken(
        *(
            (needed, f"must be given with {given}", sites[given].notna() & sites[needed].isna())
            for given, needed in _NEEDS
        ),
        (
            "workload_date",
            "must not be before installed_on",
            sites["workload_date"] < sites["installed_on"],
        ),
    )


def replacement_failures(rows: pd.DataFrame) -> list[Failure]:
    """Replacements that say too little to be used."""
    no_workload = rows["workload"].isna()
    one_filter = rows["filter_id"].notna()
    return _broken(
        (
            "workload",
            "or replaced_on must be given",
            no_workload & ~one_filter & rows["replaced_on"].isna(),
        ),
        (
            "workload",
            "must be given with filter_id, as the meters measure only the whole site",
            no_workload & one_filter,
        ),
    )
