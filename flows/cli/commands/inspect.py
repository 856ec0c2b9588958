"""The `lsr inspect` command: show how an export would be read."""

from pathlib import Path
from typing import Annotated

import typer

File = Annotated[
    Path, typer.Argument(metavar="FILE", help="An export of readings, or a typed table.")
]


def inspect(file: File) -> None:
    """Show how a file would be read, and print a source block for lsr.toml to start from."""
    from lsr_core.ingest.inspection import describe

    typer.echo(describe(file))
