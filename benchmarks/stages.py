"""One stage, timed in a process of its own after its imports: `stages.py STAGE PROJECT AS_OF`."""

import json
import sys
import time
from datetime import date
from pathlib import Path
from typing import Any


def read_only(folder: Path, as_of: date) -> dict:
    from pyarrow import csv

    started = time.perf_counter()
    rows = sum(len(csv.read_csv(path)) for path in sorted(folder.glob("inputs/*/*.csv")))
    return {"seconds": time.perf_counter() - started, "rows": rows}


def _loader(folder: Path, as_of: date) -> Any:
    import great_expectations  # noqa: F401

    from lsr_core.common.runtime import Runtime
    from lsr_core.loader import Loader
    from lsr_core.project.folder import Project

    return Loader(Project.open(folder), as_of, Runtime())


def ingest(folder: Path, as_of: date) -> dict:
    loader = _loader(folder, as_of)
    started = time.perf_counter()
    data = loader.data
    return {
        "seconds": time.perf_counter() - started,
        "measured_ml": data.daily_workload.groupby("site_id")["measured_ml"].sum().to_dict(),
    }


def fit_and_forecast(folder: Path, as_of: date) -> dict:
    loader = _loader(folder, as_of)
    analysis = loader.analysis(compare_models=True)
    started = time.perf_counter()
    with loader.on_every_core():
        agreement, _ = analysis.budget.checks
    return {"seconds": time.perf_counter() - started, "simulation_gap": agreement.value}


def life_and_forecast(folder: Path, as_of: date) -> dict:
    analysis = _loader(folder, as_of).analysis()
    _ = analysis.histories
    started = time.perf_counter()
    _, _, forecast = analysis.life, analysis.workload, analysis.forecast
    return {
        "seconds": time.perf_counter() - started,
        "banks": sum(len(site.banks) for site in forecast.values()),
        "simulation_gap": analysis.budget.checks[0].value,
    }


def _forecast(analysis: Any) -> dict:
    _ = analysis.life, analysis.workload
    started = time.perf_counter()
    sites = len(analysis.forecast)
    seconds = time.perf_counter() - started
    return {"seconds": seconds, "sites": sites, "simulation_gap": analysis.budget.checks[0].value}


def forecast(folder: Path, as_of: date) -> dict:
    return _forecast(_loader(folder, as_of).analysis())


def decide_and_tabulate(folder: Path, as_of: date) -> dict:
    from lsr_core.decisions.nightly import decide
    from lsr_core.results.assemble import report_tables
    from lsr_core.validation.results import check_report

    loader = _loader(folder, as_of)
    analysis = loader.analysis(compare_models=True)
    with loader.on_every_core():
        result, _ = _forecast(analysis), analysis.findings
        started = time.perf_counter()
        decisions = decide(analysis)
    decided = time.perf_counter()
    tables = report_tables(analysis, decisions)
    check_report(tables, analysis.data.sites["site_id"])
    spend = tables["plan_years"][["simulated_spend", "expected_spend"]].sum()
    return result | {
        "decisions": decided - started,
        "report": time.perf_counter() - decided,
        "tables": len(tables),
        "plan_gap": abs(spend["simulated_spend"] / spend["expected_spend"] - 1),
    }


def whole_report(folder: Path, as_of: date) -> dict:
    from lsr_core.results.assemble import report_tables

    loader = _loader(folder, as_of)
    started = time.perf_counter()
    sites = report_tables(loader.analysis(compare_models=True))["sites"]
    return {"seconds": time.perf_counter() - started, "years": sites["mean_life_years"].item()}


def empty_flow(folder: Path, as_of: date) -> dict:
    import lsr_tasks  # noqa: F401, I001
    import great_expectations, pandas, pyarrow, scipy.stats  # noqa: E401, F401
    from prefect import flow

    flow(name="empty")(lambda: None)()
    return {}


if __name__ == "__main__":
    stage, project, day = sys.argv[1:]
    print(json.dumps(globals()[stage](Path(project), date.fromisoformat(day))))
