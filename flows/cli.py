"""The `lsr` command."""

import sys

import typer

from lsr_core.errors import LsrError

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


@app.callback()
def _lsr() -> None:
    """Forecast what a water utility's filters will cost, and how sure that is."""


def main() -> None:
    """Run the command; a fault that the user can mend is printed without a traceback."""
    try:
        app()
    except LsrError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
