"""Thin Prefect tasks around the stages of `lsr_core`."""

from lsr_tasks.environment import switch_off_telemetry

switch_off_telemetry()
