from dataclasses import replace
from datetime import UTC, datetime

import pandas as pd
from in_memory import paper_facts, settings

from lsr_core.findings import Finding
from lsr_core.report.assemble import compute_tables
from lsr_core.report.manifest import build_manifest
from lsr_core.report.publish import publish
from lsr_core.report.runs import PublishedRun


def test_a_report_holds_all_that_is_needed_to_compute_it_again(tmp_path):
    finding = Finding("gap", "error", "A gap.", "S01", rows=3, end=datetime(2026, 1, 1, tzinfo=UTC))
    facts, chosen = replace(paper_facts(), findings=(finding,)), settings(seed=3)
    tables = compute_tables(facts, chosen)
    run = PublishedRun(str(publish(tmp_path, tables, build_manifest(facts, chosen, {}))))
    for name, frame in compute_tables(run.facts(), run.settings()).items():
        pd.testing.assert_frame_equal(frame, run.table(name), check_exact=True)
