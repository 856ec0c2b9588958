"""Alerts, artifacts and the commands of an operator, against a real Prefect server."""

import html
import json
import re
from functools import partial

import pytest
from markdown_it import MarkdownIt
from operated import (
    AS_OF,
    AWKWARD,
    Command,
    Works,
    eventually,
    flow_runs,
    of_run,
    save_block,
    volumes,
    webhook,
)

ALERTS = '[alerts]\nurl_env = "HOOK"\n'
STAGES = {
    "ingest", "validate inputs", "fit", "diagnose", "forecast", "validate report",
    "find the last report", "present", "publish", "summarise", "alert", "remove old runs",
    "add to the dataset",
}  # fmt: skip


@pytest.fixture
def hook():
    with webhook() as receiver:
        yield receiver


@pytest.fixture
def lsr(prefect_server, hook):
    def run(*arguments, status=0, prepare=None):
        output = Command(prefect_server, *arguments, prepare=prepare, HOOK=hook.url).finish(status)
        assert "s3cret" not in output
        return output

    return run


def cells(markdown):
    """What a reader sees in each cell. Anything but plain text in one fails the test."""
    page = MarkdownIt("commonmark", {"html": True}).enable("table").render(markdown)
    found = re.findall(r"<td[^>]*>(.*?)</td>", page)
    assert not [cell for cell in found if "<" in cell]
    return [html.unescape(cell) for cell in found]


def test_a_runs_page_and_alerts_keep_awkward_names_as_text(lsr, hook, prefect_server, tmp_path):
    works = Works(tmp_path / "works", AWKWARD, ALERTS + 'block = "custom-webhook/filters"')
    works.published()
    settings = (works.root / "lsr.toml").read_text()
    works.write("lsr.toml", settings.replace("operating_cost = 1", "operating_cost = 2"))
    hook.statuses = [503]
    output = lsr("run", works.root, "--as-of", "2024-03-20", prepare=partial(save_block, hook.url))
    assert "was not sent" not in output

    report = works.reports.latest()
    total = f"{report.table('budget_total')['expected_cost'].item():,.2f}"
    stale, stale_by_block, moved, moved_by_block = hook.messages
    assert (stale["kind"], moved["kind"]) == ("stale_feeds", "total_moved")
    assert set(stale["site_ids"]) == set(AWKWARD)
    assert total in moved["text"]
    assert total in moved_by_block["text"]
    for text in (stale["text"], stale_by_block["text"]):
        assert not re.search(r"[<>]|\]\(|\{\{", text)
        assert all(name in text for name in ("script", "=1+1", "../x", "Loch Àird", "a|b"))

    (run,) = flow_runs(prefect_server, works.root)
    artifacts = {one["key"]: one["data"] for one in of_run(prefect_server, "artifacts", run)}
    assert set(cells(artifacts["budget"])) >= {*AWKWARD, total}
    assert set(cells(artifacts["data-quality"])) >= {*AWKWARD, "stale_feed"}
    eventually(lambda: STAGES.issubset(task_states(prefect_server, run)))
    names = [path.name for part in ("store", "reports") for path in (works.root / part).rglob("*")]
    assert not [name for name in names if not re.fullmatch(r"[a-zA-Z0-9_.-]+", name)]
    assert [path.name for path in tmp_path.iterdir()] == ["works"]
    assert "s3cret" not in json.dumps([report.manifest, of_run(prefect_server, "logs", run)])


def task_states(server, run):
    tasks = of_run(server, "task_runs", run)
    return {one["name"].rsplit("-", 1)[0]: (one["state_type"], one["run_count"]) for one in tasks}


def test_bad_data_fails_the_flow_at_once_and_is_told(lsr, hook, prefect_server, tmp_path):
    works = Works(tmp_path, settings=ALERTS)
    works.write("inputs/sites.csv", "site_id,filters\nS01,0\n")
    assert "filters" in lsr("run", tmp_path, status=1)
    (alert,) = hook.messages
    assert alert["kind"] == "run_failed"
    assert "sites.csv, row 2" in alert["text"]
    (run,) = flow_runs(prefect_server, tmp_path)
    assert run["state_type"] == "FAILED"
    (findings,) = [one for one in of_run(prefect_server, "artifacts", run) if one["key"]]
    assert "broken_register" in cells(findings["data"])

    (tmp_path / "inputs/sites.csv").unlink()
    assert lsr("run", tmp_path, status=1).count("ingest: started") == 1


def test_a_failed_alert_does_not_fail_the_run(lsr, hook, prefect_server, tmp_path):
    works = Works(tmp_path, settings=ALERTS + 'block = "slack-webhook/absent"')
    hook.statuses = [404]
    output = lsr("run", tmp_path, "--as-of", "2024-03-20")
    assert "status 404" in output
    assert "no such notification block" in output
    assert works.reports.latest().manifest["as_of"] == "2024-03-20"
    (run,) = flow_runs(prefect_server, tmp_path)
    assert run["state_type"] == "COMPLETED"
    logs = json.dumps(of_run(prefect_server, "logs", run))
    assert "status 404" in logs
    assert "s3cret" not in logs
    assert "no such notification block" in lsr("serve", tmp_path, status=2)


def test_a_backfill_says_where_it_is_and_old_runs_go(lsr, hook, tmp_path):
    works = Works(tmp_path, settings=ALERTS + "[publish]\nkeep_days = 30")
    old, newest = works.published("2024-02-01"), works.published("2024-06-01")
    for run in (old, newest):
        aged = run.run_id[:11] + "20240602T043000.000000Z"
        (tmp_path / "reports" / run.run_id).rename(tmp_path / "reports" / aged)
    output = lsr("run", tmp_path, "--as-of", "2024-03-20")
    backfill, newest = works.reports.all()
    assert backfill.location in output
    assert f"`latest` stays on the newer {newest.run_id}" in output
    assert hook.messages == []


def test_runs_are_listed_pinned_and_reproduced_after_a_correction(lsr, tmp_path):
    source = '[[source]]\ntable = "meters"\npath = "inputs/meters/1.csv"\nunit = "Ml"'
    works = Works(tmp_path, settings=source)
    assert "has no runs" in lsr("runs", tmp_path)
    first = works.published()
    works.meters(volumes("S01", 60, level=9), "0.csv")
    works.configure("[budget]\nyears = 2")
    second = works.published("2024-03-02")
    assert not first.table("daily_workload").equals(second.table("daily_workload"))

    assert first.run_id in lsr("pin", tmp_path, AS_OF)
    _, one, two = lsr("runs", tmp_path).splitlines()
    assert one.split()[::3] == [first.run_id, "approved"]
    assert two.split()[::3] == [second.run_id, "latest"]
    assert f"{first.table('budget_total')['expected_cost'].item():.2f}" in one
    assert "tables are identical" in lsr("reproduce", tmp_path, "approved")

    manifest = tmp_path / "reports" / first.run_id / "manifest.json"
    manifest.write_text(manifest.read_text().replace('"fixed_cost": 1.0', '"fixed_cost": 1.001'))
    assert "budget: replacement_cost differs" in lsr("reproduce", tmp_path, AS_OF, status=1)
    assert "no longer pinned" in lsr("pin", tmp_path, "approved", "--remove")
    assert "`lsr runs` lists them" in lsr("reproduce", tmp_path, "2020-01-01", status=2)
