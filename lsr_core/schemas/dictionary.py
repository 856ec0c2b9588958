"""The data dictionary, from the declarations: `python -m lsr_core.schemas.dictionary`."""

from collections.abc import Iterator

from lsr_core.schemas.declaration import Column, Table
from lsr_core.schemas.registry import GROUPS


def data_dictionary() -> str:
    lines = [
        "# Data dictionary",
        "",
        "Generated from the table declarations by `make dictionary`. A `?` marks a column that "
        "can be null, and `currency` is the one named in the file's metadata.",
    ]
    described: dict[tuple[Column, ...], str] = {}
    for heading, tables in GROUPS.items():
        lines += ["", f"## {heading}"]
        for table in tables:
            lines += _section(table, described)
    return "\n".join(lines) + "\n"


def _section(table: Table, described: dict[tuple[Column, ...], str]) -> Iterator[str]:
    yield from ("", f"### `{table.name}.parquet`", "")
    for skipped in (0, 1):
        if twin := described.get(table.columns[skipped:]):
            first = "".join(f"`{name}`, then " for name in table.names[:skipped])
            yield f"One row per {table.one_row_per}. It has {first}the columns of `{twin}` above."
            return
    described[table.columns] = table.name
    yield from (f"One row per {table.one_row_per}.", "")
    yield from ("| Column | Type | Unit | Meaning |", "|---|---|---|---|")
    for column in table.columns:
        kind = column.kind + ("" if column.required else "?")
        choices = ", ".join(f"`{choice}`" for choice in column.choices)
        meaning = f"{column.description} {column.note}".strip()
        meaning += f" One of {choices}." if choices else ""
        yield f"| `{column.name}` | {kind} | {column.unit} | {meaning} |"


if __name__ == "__main__":
    print(data_dictionary(), end="")
