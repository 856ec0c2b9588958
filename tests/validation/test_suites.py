from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from lsr_core.schemas.declaration import Column, Table
from lsr_core.validation.suites import Failure, failures

TABLE = Table(
    "example",
    "site and year",
    (
        Column("site", "text", "", choices=("a", "b")),
        Column("year", "integer", "", minimum=1, maximum=9),
        Column("low", "number", "", above=0),
        Column("middle", "number", "", required=False),
        Column("high", "number", ""),
    ),
    key=("site", "year"),
    ascending=("low", "middle", "high"),
    may_be_empty=False,
)


def frame(*rows):
    typed = TABLE.conform(pd.DataFrame(rows, columns=TABLE.names))
    return typed.set_axis([7] * len(rows))


def test_each_rule_gives_the_positions_that_break_it():
    rows = frame(
        ("a", 1, 1, 1, 1),
        ("c", 10, 0, 1, np.inf),
        ("b", 0, 2, None, 1),
        ("b", None, 1, 2, 3),
        ("a", 1, 1, 2, 3),
    )
    assert failures(TABLE, rows) == [
        Failure("site", "must be one of a, b", (1,)),
        Failure("year", "must not be blank", (3,)),
        Failure("year", "must be at least 1", (2,)),
        Failure("year", "must be at most 9", (1,)),
        Failure("low", "must be above 0", (1,)),
        Failure("high", "must be finite", (1,)),
        Failure("site, year", "must not be a duplicate", (0, 4)),
        Failure("high", "must not be below low", (2,)),
    ]
    assert failures(TABLE, rows.iloc[:1]) == []


def test_nothing_passes_by_being_absent():
    assert failures(TABLE, TABLE.empty()) == [Failure("example", "must have at least one row")]
    rows = frame(("a", 1, None, None, 1)).drop(columns="high")
    assert failures(TABLE, rows) == [
        Failure("high", "must be among the columns"),
        Failure("low", "must not be blank", (0,)),
    ]


def test_threads_each_get_all_of_their_own_rows():
    def bad_rows(count):
        found = failures(TABLE, frame(*[("a", 1, -1, 2, 3)] * count, ("b", 1, 1, 2, 3)))
        return len(found[0].rows)

    counts = [1, 5, 250, 1000]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(bad_rows, counts)) == counts


@pytest.mark.parametrize(
    "row",
    [
        ("c", 1, 1, 2, 3), (None, 1, 1, 2, 3), ("a", 0, 1, 2, 3), ("a", 10, 1, 2, 3),
        ("a", None, 1, 2, 3), ("a", 1, 0, 2, 3), ("a", 1, 1, 2, np.inf), ("a", 1, 1, 2, None),
        ("a", 1, 2, None, 1), ("b", 1, 1, 2, 3),
    ],
)  # fmt: skip
def test_any_one_fault_alone_is_found(row):
    (failure,) = failures(TABLE, frame(("b", 1, 1, 2, 3), row))
    assert 1 in failure.rows


@pytest.mark.parametrize("order", [1, -1], ids=["sorted", "reversed"])
@pytest.mark.parametrize(
    ("column", "value", "rule"),
    [
        ("site", None, "must not be blank"), ("site", "ab", "must be one of a, b"),
        ("year", 4, "must not be a duplicate"), ("year", 6, "must not be a duplicate"),
        ("year", 8, "must not be a duplicate"), ("year", None, "must not be blank"),
        ("year", 0, "must be at least 1"), ("year", 10, "must be at most 9"),
        ("low", 0, "must be above 0"), ("middle", 4.5, "must not be below low"),
        ("middle", 7.5, "must not be below middle"), ("high", np.inf, "must be finite"),
        ("high", None, "must not be blank"),
    ],
)  # fmt: skip
def test_one_fault_among_many_sound_rows_is_found(order, column, value, rule):
    rows = [
        {"site": s, "year": k, "low": k, "middle": k + 1, "high": k + 2}
        for s in "ab"
        for k in range(1, 10)
    ]
    rows[0]["middle"] = None
    rows[4][column] = value
    (failure,) = failures(TABLE, frame(*rows[::order]))
    assert failure.rule == rule
    assert range(len(rows))[::order][4] in failure.rows
