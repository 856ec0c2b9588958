"""Work shared among real child processes."""

import os
import signal
import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from functools import partial

import pandas as pd
import psutil
import pytest
from in_memory import analysed, facts
from operated import eventually
from small_utility import BASE, GIVEN_LIFE, inputs

from lsr_core.bridge.attribute import build_bridge
from lsr_core.bridge.ends import End
from lsr_core.common.processes import Processes, processes_for
from lsr_core.common.runtime import Runtime
from lsr_core.common.workers import HERE
from lsr_core.decisions.nightly import decide
from lsr_core.errors import DataError
from lsr_core.forecast.network import forecast_network

DECIDING = BASE | {
    "life": GIVEN_LIFE,
    "design": {},
    "plan": {"cap": 1e6, "premium": 0.3},
    "scenario": [{"name": "Growth", "growth": 0.02}],
}
# It has no guard on its main part, as a user's may not.
SCRIPT = """
import os, signal, time
from lsr_core.common.processes import Processes
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none
processes, started = Processes(2), set()
while len(started) < 2:
    started.update(processes.side_by_side(processes.call, [os.getpid] * 4))
try:
    print(processes.call(os.getpid), flush=True)
    time.sleep(150)
except KeyboardInterrupt:
    print(processes.call(os.getpid), flush=True)
    processes.close()
"""


@pytest.fixture(scope="module")
def processes():
    pool = Processes(2)
    yield pool
    pool.close()


def tables(workers):
    known, ends = facts(**inputs()), []
    for data in (known, replace(known, as_of=known.as_of + timedelta(days=90))):
        analysis = replace(analysed(data, **DECIDING), runtime=Runtime(local=workers))
        budget = analysis.budget.tables
        ends.append(End(analysis, budget["site_budget"], budget["budget_total"], False))
    return budget | decide(analysis).tables | {"bridge": build_bridge(*ends).by_site}


def test_processes_change_no_budget_decision_or_bridge_by_one_bit(processes):
    assert os.getpid() != processes.call(os.getpid)
    here, there = tables(HERE), tables(processes)
    for name in ("bridge", "design", "scenario_total", "plan_years", "backlog"):
        assert len(here[name])
    for name, table in here.items():
        pd.testing.assert_frame_equal(there[name], table, check_exact=True)


def test_a_project_with_a_plan_is_forecast_on_the_processes(processes, monkeypatch):
    # Only this process loses its means to forecast.
    monkeypatch.setattr("lsr_core.forecast.site.draw_site", None)
    analysis = analysed(facts(**inputs()), **DECIDING)
    assert len(replace(analysis, runtime=Runtime(local=processes)).forecast) == 4
    with pytest.raises(TypeError, match="not callable"):
        _ = analysis.forecast


def test_a_fault_in_the_data_keeps_its_kind_and_its_words(processes):
    def refuse(site):
        raise DataError(f"Check the units of {site}.")

    with pytest.raises(DataError, match=r"^Check the units of A\.$"):
        list(processes.by_site(refuse, ["A", "B"]))


def test_the_work_of_a_process_that_is_killed_is_done_here(monkeypatch):
    def double(parent, number):
        if os.getpid() != parent:
            signal.raise_signal(signal.SIGKILL)
        return 2 * number

    warnings, pool = [], Processes(2)
    monkeypatch.setattr("lsr_core.common.processes.log.warning", warnings.append)
    assert list(pool.by_site(partial(double, os.getpid()), range(9))) == list(range(0, 18, 2))
    pool.close()
    assert set(warnings) == {"Warning: a worker process died, so the run goes on without them."}


@pytest.mark.parametrize(("sites", "cores"), [(12, "2"), (75, "1")])
def test_none_is_started_for_a_small_utility_or_one_core(monkeypatch, sites, cores):
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", cores)
    assert processes_for(sites) is HERE


@pytest.mark.parametrize("killed", [True, False], ids=["killed", "Ctrl-C"])
def test_no_process_reads_the_working_folder_or_outlives_its_parent(tmp_path, killed):
    (tmp_path / "script.py").write_text(SCRIPT)
    (folder := tmp_path / "working").mkdir()
    (folder / "pickle.py").write_text("raise RuntimeError('a stray file of the user')")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(
        [sys.executable, tmp_path / "script.py"], cwd=folder, start_new_session=True, **pipes
    ) as parent:
        assert int(parent.stdout.readline()) != parent.pid
        children = psutil.Process(parent.pid).children()
        if killed:
            parent.kill()
        else:
            os.killpg(parent.pid, signal.SIGINT)
        assert "Traceback" not in parent.communicate(timeout=120)[1]
    assert len(children) >= 2
    eventually(lambda: not any(one.is_running() and one.status() != "zombie" for one in children))


def test_a_process_that_is_ready_to_forecast_has_not_imported_what_only_the_fit_needs():
    pool = Processes(1, forecast_network)
    loaded = pool.call(lambda: set(sys.modules))
    pool.close()
    assert "lsr_core.forecast.site" in loaded
    assert not loaded & {"pandas", "pyarrow", "scipy.signal", "scipy.stats", "prefect"}
