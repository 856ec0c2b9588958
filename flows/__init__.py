"""The Prefect flows and the `lsr` command."""

from lsr_tasks.environment import reach_loopback_directly, switch_off_telemetry

switch_off_telemetry()
reach_loopback_directly()
