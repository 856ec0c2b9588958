"""Thin Prefect tasks around the stages of `lsr_core`."""

from lsr_tasks.environment import reach_loopback_directly, switch_off_telemetry

switch_off_telemetry()
reach_loopback_directly()
