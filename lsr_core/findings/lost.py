"""What a fault in the replacement log loses, and the finding that makes such losses stand out."""

from collections.abc import Sequence

from lsr_core.findings.codes import CODES, Code
from lsr_core.findings.finding import Finding


def log_fault(column: str, reason: object) -> tuple[Code, str]:
    """Give the code for a fault in a column of the log, and a sentence on what becomes of the row.

    A fault in what a job cost does not lose the job, and a lost top-up is no lost replacement.
    """
    if column == "cost":
        counts = "top-up counts as 0" if reason == "top_up" else "job counts at its list price"
        return CODES.cost_unusable, f"The {counts}."
    code = CODES.top_up_unusable if reason == "top_up" else CODES.bad_row
    return code, "The row is set aside until it is mended."


def lost_replacements(losses: Sequence[Finding]) -> list[Finding]:
    """Sum up the findings that each set rows of the replacement log aside; nothing if none did."""
    if not losses:
        return []
    rows = {(one.file, one.first_row): one.rows or 1 for one in losses}
    count, first = sum(rows.values()), min(losses, key=lambda one: one.first_row or 0)
    message = (
        f"{count:,} {'row' if count == 1 else 'rows'} of the replacement log could not be used, "
        f"from {first.file}, row {first.first_row}. Without them, media may seem older than it "
        "is, and the budget may be wrong. Mend them before relying on it."
    )
    return [CODES.replacement_lost.found(message, None, first.file, count, first.first_row)]
