"""The tables that compare a run with an earlier one."""

from lsr_core.tables.declaration import Table

CHANGE_TABLES: tuple[Table, ...] = ()
