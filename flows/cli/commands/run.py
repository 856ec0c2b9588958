"""The commands that run a flow once: `lsr run` and `lsr backtest`."""

from typing import Annotated

import typer

from lsr_flows.cli.commands.options import AsOf, Folder


def run(folder: Folder, as_of: AsOf = None) -> None:
    """Ingest, validate, fit, forecast and publish the budget, once."""
    from lsr_flows.cli.launch import prefect_for

    with prefect_for(folder) as project:
        from lsr_core.publishing.runs import PublishedRun, Runs
        from lsr_flows.cli.summary import print_budget
        from lsr_flows.nightly import nightly

        report = PublishedRun(nightly(project.location, as_of.date() if as_of else None))
    print_budget(report)
    latest = Runs.reports(project).latest()
    if latest and latest != report:
        print(f"This report is only in that folder: `latest` stays on the newer {latest.run_id}.")
    elif as_of and as_of.date() > project.today():
        print(f"{as_of.date()} is in the future. The next run as of today takes `latest` back.")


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
