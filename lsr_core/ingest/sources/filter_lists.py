"""Give each filter its own row, where a typed table lists several in a cell: `1-4`, `F1 & F3`."""

import re

import pandas as pd

from lsr_core.findings import CODES, Finding

_RANGE = re.compile(r"(\D*?)(\d+) ?(?:[-\u2013]|to) ?(?:\1)?(\d+)", re.I)
_SEPARATOR = re.compile(r"\s*(?:[,;&+]|\band\b)\s*", re.I)
_SHARED = ["cost", "workload"]


def filters_in(text: str) -> list[str]:
    """List the filters that a cell names.

    >>> filters_in("F1-F3"), filters_in("Filters 1, 2 & 5"), filters_in("2-1")
    (['F1', 'F2', 'F3'], ['1', '2', '5'], ['2-1'])
    """
    names = []
    for part in filter(None, _SEPARATOR.split(re.sub(r"(?i)^filters ", "", text))):
        found = _RANGE.fullmatch(part)
        if found and 0 < int(found[3]) - int(found[2]) < 1000:
            numbers = range(int(found[2]), int(found[3]) + 1)
            names += [f"{found[1]}{number:0{len(found[2])}}" for number in numbers]
        else:
            names.append(part)
    return names if len(names) > 1 else [text]


def one_row_a_filter(
    frame: pd.DataFrame, sites: pd.DataFrame
) -> tuple[pd.DataFrame, list[Finding]]:
    """Split the rows that list filters, sharing their totals; a list of all is the whole site."""
    lists = frame["filter_id"].map(filters_in, na_action="ignore")
    listed = lists.map(len, na_action="ignore") > 1 if lists.notna().any() else lists.notna()
    if not listed.any():
        return frame, []
    counts = dict(zip(sites["site_id"], sites["filters"].fillna(0), strict=True))
    # Where a site has a "1-1" or a "2-1", its "1-2" is one filter of a block.
    blocks = set(frame["site_id"][~listed & frame["filter_id"].str.fullmatch(r"\D*\d+-\d+")])
    rows, findings = [], []
    for row, names, several in zip(frame.to_dict("records"), lists, listed, strict=True):
        site, then = row["site_id"], row.get("site_filters")
        count = counts.get(site, 0) if pd.isna(then) else then
        if not several or site in blocks or len(names) > count:
            rows.append(row)
            continue
        if len(names) == count:
            rows.append(row | {"filter_id": None})
            taken = "the whole site"
        else:
            shares = {name: row[name] / len(names) for name in _SHARED if name in row}
            rows += [row | shares | {"filter_id": name} for name in names]
            taken = f"filters {', '.join(names)}, which share its figures"
        message = f'{row["file"]}, row {row["row"]}: "{row["filter_id"]}" is taken as {taken}.'
        findings.append(CODES.filters_listed.found(message, site, row["file"], 1, row["row"]))
    return pd.DataFrame(rows, columns=frame.columns).astype(frame.dtypes), findings
