"""One stage, timed in a process of its own after its imports: `stages.py STAGE PROJECT AS_OF`."""

import json
import sys
import time
from datetime import date
from pathlib import Path


def read_only(folder: Path, as_of: date) -> dict:
    from pyarrow import csv

    started = time.perf_counter()
    rows = sum(len(csv.read_csv(path)) for path in sorted(folder.glob("inputs/*/*.csv")))
    return {"seconds": time.perf_counter() - started, "rows": rows}


def ingest(folder: Path, as_of: date) -> dict:
    import great_expectations  # noqa: F401

    from lsr_core.ingest import ingest_project
    from lsr_core.project import Project
    from lsr_core.quality.inputs import validate_inputs

    started = time.perf_counter()
    facts = ingest_project(Project.open(folder), as_of)
    ingested = time.perf_counter()
    facts = validate_inputs(facts)
    return {
        "seconds": time.perf_counter() - started,
        "validating_seconds": time.perf_counter() - ingested,
        "measured_ml": facts.daily_workload.groupby("site_id")["measured_ml"].sum().to_dict(),
    }


def fit_and_forecast(folder: Path, as_of: date) -> dict:
    from lsr_core.forecast.network import forecast_network
    from lsr_core.history import site_histories
    from lsr_core.inference.network import fit_network
    from lsr_core.ingest import ingest_project
    from lsr_core.project import Project
    from lsr_core.report.budget import budget_tables
    from lsr_core.streams import Streams

    project = Project.open(folder)
    facts, settings = ingest_project(project, as_of), project.settings
    started = time.perf_counter()
    fit = fit_network(site_histories(facts, settings)[0], settings, Streams(0))
    forecast = forecast_network(fit, settings, as_of, Streams(0))
    _, (agreement, _) = budget_tables(fit.sites, forecast, settings.costs.discount_rate)
    return {"seconds": time.perf_counter() - started, "simulation_gap": agreement.value}


def empty_flow(folder: Path, as_of: date) -> dict:
    import lsr_tasks  # noqa: F401, I001
    import great_expectations, pandas, pyarrow, scipy.stats  # noqa: E401, F401
    from prefect import flow

    flow(name="empty")(lambda: None)()
    return {}


if __name__ == "__main__":
    stage, project, day = sys.argv[1:]
    print(json.dumps(globals()[stage](Path(project), date.fromisoformat(day))))
