"""The Prefect flows and the `lsr` command."""

from lsr_tasks.environment import switch_off_telemetry

switch_off_telemetry()
