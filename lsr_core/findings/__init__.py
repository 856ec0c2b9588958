"""What a run noticed about its data: the rows of `quality.parquet`."""

from lsr_core.findings.codes import CODES, Code, in_status
from lsr_core.findings.finding import Finding

__all__ = ["CODES", "Code", "Finding", "in_status"]
