"""The `lsr backtest` command: score past forecasts."""

from typing import Annotated

import typer

from lsr_flows.cli.commands.options import AsOf, Folder


def backtest(
    folder: Folder,
    as_of: AsOf = None,
    origins: Annotated[
        int, typer.Option(min=1, max=100, help="The most past dates, a year apart, to start from.")
    ] = 8,
    interval_years: Annotated[
        float | None,
        typer.Option(
            min=0.1, help='N in "replace every N years". Default: the median life by then.'
        ),
    ] = None,
) -> None:
    """Forecast from past dates with what was known then, and score against what happened."""
    from lsr_flows.cli.launch import prefect_for

    with prefect_for(folder) as project:
        from lsr_core.publishing.runs import PublishedRun
        from lsr_flows.backtest import backtest as flow
        from lsr_flows.cli.summary import print_backtest

        result = flow(project.location, as_of.date() if as_of else None, origins, interval_years)
    print_backtest(PublishedRun(result))
