"""The Prefect flows and the `lsr` command."""

import lsr_tasks  # noqa: F401  (sets Prefect's environment, before any flow imports Prefect)
