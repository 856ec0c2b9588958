"""The one finding that makes lost replacements stand out from routine findings."""

from collections.abc import Sequence

from lsr_core.findings.codes import CODES
from lsr_core.findings.finding import Finding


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
