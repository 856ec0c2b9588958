"""The nightly flow on a Dask scheduler with two worker processes."""

import signal
import socket
import sys
from contextlib import ExitStack
from types import SimpleNamespace

import pytest
from distributed import Client
from in_memory import paper_facts
from operated import AS_OF, Command, Works, eventually, free_port, running, table_hashes
from utility import table

from lsr_core.common import workers
from lsr_core.common.filesystems import may_pass
from lsr_core.errors import LsrError

LOOPBACK = ("--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard")
SITES = 8


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    folder, port = tmp_path_factory.mktemp("dask"), free_port()
    address = f"tcp://127.0.0.1:{port}"
    with ExitStack() as stack:

        def start(*words):
            log = folder / f"{words[0]}.log"
            return stack.enter_context(running(log, "dask", *words, *LOOPBACK, cwd=folder))

        start("scheduler", "--port", port)
        processes = {
            name: start("worker", address, "--name", name, "--nthreads", 1, "--no-nanny")
            for name in ("a", "b")
        }
        client = stack.enter_context(Client(address, timeout=300, set_as_default=False))
        client.wait_for_workers(2, timeout=300)
        yield SimpleNamespace(address=address, client=client, processes=processes)


def fitted_works(root, settings=""):
    """The paper's first works, whose lives are fitted, with faulty meters and one large file."""
    facts = paper_facts()
    sites = facts.sites.head(SITES).assign(installed_on="2020-01-01", workload_to_date=None)
    works = Works(root, tuple(sites["site_id"]), f'[life]\nmodel = "power"\n{settings}')
    works.write(
        "inputs/sites.csv",
        sites[["site_id", "filters", "turbidity", "annual_workload", "installed_on"]].to_csv(
            index=False
        ),
    )
    lives = facts.replacements[facts.replacements["site_id"].isin(sites["site_id"])]
    works.write(
        "inputs/replacements.csv", lives[["site_id", "filter_id", "workload"]].to_csv(index=False)
    )
    flows = [-1 if step == 500 else 2.5 + step % 96 / 100 for step in range(40_000)]
    large = table("flow", flows, "2022-11-10", "15min", site=sites["site_id"][0])
    assert works.meters(large, "large.csv").stat().st_size > 2**20
    return works


@pytest.fixture(scope="module")
def local(prefect_server, tmp_path_factory):
    works = fitted_works(tmp_path_factory.mktemp("local"))
    Command(prefect_server, "run", works.root, "--as-of", AS_OF).finish()
    assert not works.reports.latest().table("models").empty
    return table_hashes(works.reports.latest())


def done_by_each(client):
    return list(client.run(lambda dask_worker: dask_worker.state.executed_count).values())


def test_two_workers_give_the_tables_of_a_local_run(prefect_server, cluster, local, tmp_path):
    works = fitted_works(tmp_path, f'[dask]\nscheduler = "{cluster.address}"')
    Command(prefect_server, "run", tmp_path, "--as-of", AS_OF).finish()
    assert table_hashes(works.reports.latest()) == local
    done = done_by_each(cluster.client)
    assert min(done) > 0
    assert sum(done) == 1 + 4 + 4  # the large file, then four batches to clean and to forecast


def test_a_worker_with_other_versions_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "version", lambda name: "0.1")
    with workers.cluster_at(cluster.address) as others, pytest.raises(LsrError, match="has numpy"):
        others.call(dict)


def test_a_worker_killed_in_a_batch_changes_no_table(prefect_server, cluster, local, tmp_path):
    def die_in_the_next_forecast(dask_worker):
        def watch(event, arguments):
            if event == "pickle.find_class" and arguments[1] == "Simulation":
                signal.raise_signal(signal.SIGKILL)

        if dask_worker.name == "a":
            sys.addaudithook(watch)

    cluster.client.run(die_in_the_next_forecast)
    works = fitted_works(tmp_path, f'[dask]\nscheduler = "{cluster.address}"')
    Command(prefect_server, "run", tmp_path, "--as-of", AS_OF).finish()
    assert cluster.processes["a"].poll() == -signal.SIGKILL
    assert table_hashes(works.reports.latest()) == local


def test_a_cluster_that_loses_every_worker_ends_the_wait(cluster, monkeypatch):
    monkeypatch.setattr(workers, "_PATIENCE_S", 0)
    with workers.cluster_at(cluster.address) as others:
        monkeypatch.setattr(workers, "_CONNECT_S", 1)
        for process in cluster.processes.values():
            process.kill()
        eventually(lambda: not cluster.client.nthreads())
        with pytest.raises(LsrError, match="has had no worker"):
            others.call(dict)


def test_a_scheduler_that_does_not_answer_is_named_and_worth_another_try(monkeypatch):
    monkeypatch.setattr(workers, "_CONNECT_S", 1)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with (
            pytest.raises(LsrError, match=f"{address} does not answer") as fault,
            workers.cluster_at(address),
        ):
            pass
    assert may_pass(fault.value)
