"""The settings for what the utility does: their faults' wording, and their record."""

import json
import re

import pytest
from utility import COSTS

from lsr_core.demo.templates import copy_template
from lsr_core.errors import SettingsError
from lsr_core.project.settings import Settings, read_settings

CHANGE = '[[event]]\nkind = "change"\nstarts_on = 2018-04-01\n'
FREEZE = CHANGE.replace("change", "freeze")


def read(root, text):
    (root / "lsr.toml").write_text(COSTS + text)
    return read_settings(root / "lsr.toml")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CHANGE + FREEZE + FREEZE, "[[event]] number 3 needs ends_on"),
        (CHANGE.replace("[[event]]", "[event]"), "must be written [[event]]"),
        (CHANGE.replace("-04-01", ""), "number 1: starts_on must be a date, written year first"),
        (CHANGE.replace("2018-04-01", "0"), "starts_on must be a date"),
        (CHANGE.replace("2018-04-01", "01/04/2018"), "year first, as 2018-04-01"),
        (CHANGE + 'site = ["S01"]', "Did you mean sites?"),
        ("[media]\nyears = [2, 4]", "written like [media.GAC]"),
        ("[media.dual media]", '[media."dual media"]'),
        ("[media.GAC]\nyear = [2, 4]", "media.GAC.year is not a setting. Did you mean years?"),
        ("[media.GAC]\nyears = [3]", "needs two values"),
        ("[media.GAC]\nyears = [2028, 2030]", "not calendar years"),
        ("[media.GAC]\nfilter_cost = true", "media.GAC.filter_cost must be a number, not true"),
        ("[life]\nreplace_every_years = true", "must be a number, not true"),
        ("[life]\ngrades = { 1 = [80, 100] }", "from 0 to 1"),
    ],
)
def test_a_fault_is_told_in_plain_words(tmp_path, text, words):
    with pytest.raises(SettingsError, match=re.escape(words)):
        read(tmp_path, text)


def test_the_template_s_examples_are_valid_and_survive_a_manifest(tmp_path):
    copy_template("blank", tmp_path)
    path = tmp_path / "lsr.toml"
    path.write_text(re.sub(r"(?m)^# (?=\w+ = |\[)", "", path.read_text()))
    settings = read_settings(path)
    assert settings.event and settings.media["GAC"].years == (2, 4)
    assert "grades" in settings.life.model_fields_set
    recorded = json.loads(json.dumps(settings.model_dump(mode="json")))
    assert Settings.model_validate(recorded, context="published").model_dump() == (
        settings.model_dump()
    )
