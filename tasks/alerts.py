"""Send alerts through a Prefect notification block or a webhook. Sending never fails a run."""

import asyncio
import inspect
import os
import re
import time
import tomllib
from contextlib import suppress
from pathlib import Path
from typing import Any

import httpx
from prefect import Flow, State
from prefect.blocks.abstract import NotificationBlock
from prefect.blocks.core import Block
from prefect.client.schemas.objects import FlowRun
from prefect.utilities.urls import url_for

from lsr_core.errors import LsrError, SettingsError
from lsr_core.project.folder import SETTINGS_FILE, Project
from lsr_core.project.settings.operations import AlertSettings
from lsr_core.publishing.runs import PublishedRun, Runs
from lsr_core.report.alerts import Alert, inert, stale_feeds, total_moved
from lsr_tasks.faults import only_a_warning
from lsr_tasks.progress import log
from lsr_tasks.run import Run, uncached_task

_TIMEOUT_S = 15
_RETRY_DELAYS_S = (1, 5)


@uncached_task("alert")
def alert_on_report(run: Run, report: PublishedRun, previous: PublishedRun | None) -> None:
    """Send alerts for stale feeds and for a moved total, if this report is the latest."""
    settings, runs = run.project.settings.alerts, Runs.reports(run.project)
    if not (settings.block or settings.url_env):
        return
    with only_a_warning("Stale feeds could not be checked for an alert"):
        if runs.latest() != report:
            return  # a report for a past date raises no alert
        if alert := stale_feeds(report, previous):
            send(alert, settings, run.project.root)
    with only_a_warning("The total could not be checked for an alert"):
        if alert := total_moved(report, previous, runs.approved(), settings.total_change):
            send(alert, settings, run.project.root)


def alert_on_failure(flow: Flow[Any, Any], flow_run: FlowRun, state: State) -> None:
    """Send an alert for a flow run that failed or crashed.

    It is a flow's hook. After a crash it is run by the worker, or by `lsr serve`.
    """
    root = Path(flow_run.parameters["project_dir"]).expanduser()
    cause = re.sub(r"^Flow run encountered an exception: (\w+Error: )?", "", state.message or "")
    if flow_run.deployment_id:
        log.error("%s failed: %s", flow.name, cause)
    if flow_run.parent_task_run_id:
        return  # the parent flow sends the alert
    with only_a_warning("The alert of this failure was not sent"):
        body = f"{cause}\nPrefect's run: {url_for(flow_run) or flow_run.name}"
        alert = Alert("run_failed", f"{flow.name} {state.type.value.lower()}", body)
        send(alert, _settings_despite_faults(root), root)


def check_channels(settings: AlertSettings) -> None:
    """Raise `SettingsError` if a channel is not set up, before any alert needs it."""
    if settings.url_env:
        _webhook_url(settings.url_env)
    if settings.block:
        _load(settings.block)


def send(alert: Alert, settings: AlertSettings, root: Path) -> None:
    """Send the alert to each configured channel. A channel that fails only logs a warning."""
    subject, body = inert(f"{root.name}: {alert.subject}"), inert(alert.body)
    if settings.url_env:
        with only_a_warning(f'The alert "{alert.subject}" was not sent to the webhook'):
            message = {"kind": alert.kind, "subject": subject, "text": f"{subject}\n{body}"}
            _post(_webhook_url(settings.url_env), {**message, "site_ids": alert.site_ids})
    if settings.block:
        with only_a_warning(f'The alert "{alert.subject}" was not sent to {settings.block}'):
            _notify(_load(settings.block), subject, body)


def _settings_despite_faults(root: Path) -> AlertSettings:
    """Read the alert settings, even if the rest of `lsr.toml` is wrong.

    A slip elsewhere in the file is a likely cause of failure, and must not silence its alert.
    """
    with suppress(LsrError):
        return Project.open(root).settings.alerts
    text = (root / SETTINGS_FILE).read_text(encoding="utf-8-sig", errors="replace")
    section = re.search(r"^\s*\[alerts\].*?(?=^\s*\[|\Z)", text, re.M | re.S)
    lines = re.findall(r"^\s*(?:block|url_env)\s*=.*$", section[0] if section else "", re.M)
    return AlertSettings.model_validate(tomllib.loads("\n".join(lines)))


def _webhook_url(name: str) -> str:
    url = os.environ.get(name, "").strip()
    if not url.startswith(("http://", "https://")):
        raise SettingsError(
            f"alerts.url_env names the environment variable {name}. Set it to the webhook's URL."
        )
    return url


def _post(url: str, message: dict[str, Any]) -> None:
    """Post the message to a webhook, retrying transient faults.

    The URL is a secret, and httpx's errors quote it, so none of their words are passed on.
    """
    for delay_s in (0, *_RETRY_DELAYS_S):
        time.sleep(delay_s)
        try:
            response = httpx.post(url, json=message, timeout=_TIMEOUT_S)
        except httpx.TransportError as error:
            fault = f"It does not answer ({type(error).__name__})."
            continue
        if response.is_success:
            return
        fault = f"It answered with status {response.status_code}."
        if not (response.is_server_error or response.status_code == 429):
            break
    raise LsrError(f"{fault} Check its URL.")


def _load(slug: str) -> NotificationBlock:
    import prefect.blocks.notifications  # noqa: F401  (registers Prefect's own kinds)

    try:
        block = Block.load(slug, _sync=True)  # type: ignore[call-arg]
    except (ValueError, KeyError):
        block = None
    if not isinstance(block, NotificationBlock):
        raise SettingsError(
            f'alerts.block is "{slug}", but the Prefect server has no such notification block. '
            "Create it there before naming it, or check PREFECT_API_URL."
        )
    return block


def _notify(block: NotificationBlock, subject: str, body: str) -> None:
    with block.raise_on_failure():
        sent: Any = block.notify(body, subject)
        if inspect.iscoroutine(sent):
            asyncio.run(sent)
