"""`lsr run`."""

from lsr_flows.commands.options import AsOf, Folder


def run(folder: Folder, as_of: AsOf = None) -> None:
    """Ingest, validate, fit, forecast and publish the budget, once."""
    from lsr_flows.launch import prefect_for

    with prefect_for(folder) as project:
        from lsr_flows.nightly import nightly
        from lsr_flows.summary import print_budget

        report = nightly(str(project.root), as_of.date() if as_of else None)
    print_budget(project.reports / report)
