"""The task that makes a report's files for people."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from lsr_core.facts import Facts
from lsr_core.report.assemble import Tables
from lsr_tasks.run import Run


@task(name="present", cache_policy=NO_CACHE)
def present(run: Run, facts: Facts, tables: Tables) -> tuple[Tables, dict[str, bytes]]:
    """The tables to publish, and the other files by name."""
    return tables, {}
