"""Import, once, what each `operated.Command` would otherwise import for itself."""

import gc
from importlib import import_module

from lsr_core.common.memory import collect_seldom

collect_seldom()
for name in (
    "lsr_flows.cli",
    "lsr_flows.cli.launch",
    "lsr_flows.cli.summary",
    "lsr_flows.nightly",
    "operated",
    "fastapi",
    "great_expectations",
    "prefect.flow_engine",
    "prefect.task_engine",
    "pyarrow.dataset",
):
    import_module(name)
# A collection in a forked process would touch these objects, and so copy all their memory.
gc.freeze()
