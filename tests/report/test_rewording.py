"""The pages take their state from the findings' fields, whatever the messages say."""

import re
from dataclasses import replace

import numpy as np
from documents import content_of
from utility import Utility, table

from lsr_core.report.page.readings import render_readings
from lsr_core.report.page.render import render_page


def changed(content, **columns):
    return replace(
        content, tables={**content.tables, "quality": content.tables["quality"].assign(**columns)}
    )


def test_the_report_differs_only_in_the_words_themselves(runs):
    content = content_of(runs[1])
    misled, plain = (changed(content, message=words) for words in ("Wear: by age. One", "Two"))
    assert misled.wear.verdict == content.wear.verdict != "by age"
    pages = render_page(misled).replace(b"Wear: by age. One", b"Two"), render_page(plain)
    assert pages[0] == pages[1]


def test_a_run_with_no_detail_gives_its_own_words_and_no_guessed_verdict(runs):
    content = content_of(runs[1])
    old = changed(content, detail=None)
    assert old.wear.reason == content.wear.reason
    assert old.wear.verdict == "as the run recorded it"
    parameters = content.tables["parameters"]
    fixed = replace(
        old, tables={**old.tables, "parameters": parameters.query("parameter != 'theta'")}
    )
    assert fixed.wear.verdict == "by water treated"


def test_each_repair_is_marked_on_its_own_instrument_s_chart(tmp_path):
    utility, flows = Utility(tmp_path), np.resize([19.0, 20, 21], 60)
    flows[10] = 900
    utility.meters(table("flow", flows, meter_id="By the turbidity probe"))
    utility.write("inputs/turbidity/a.csv", table("turbidity", [3, -9999, 5]))
    data = utility.facts()
    reworded = [replace(one, message="turbidity, reworded") for one in data.findings]
    for findings in (data.findings, reworded):
        page = render_readings(data, findings, simulated=False).decode()
        assert re.findall(r'"code":\["(\w+)"\]', page) == ["spike", "missing_values"]
