import re

import pytest
from utility import COSTS

from lsr_core.errors import SettingsError
from lsr_core.project.settings import read_settings

SOURCE = '[[source]]\ntable = "meters"\npath = "exports/north/*.csv"\n'
POOLED = "[life]\nmodel = 'pooled'\n"
CLEAN = f'timezone = "Europe/London"\nnote = "café \u2018A\u2019"\n{COSTS}{SOURCE}'


def read(root, content):
    path = root / "lsr.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_settings(path)


@pytest.mark.parametrize(
    "content",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.encode("cp1252"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace('"meters"', "\u201cmeters\u201d"),
        CLEAN.replace("table =", "table\u00a0="),
        CLEAN.replace("exports/north/", "exports\\north\\"),
        CLEAN.replace("exports/north/", "exports\\\\north\\\\"),
        f"```toml\n{CLEAN}```\n",
    ],
)
def test_a_hand_typed_file_reads_like_a_clean_one(tmp_path, content):
    assert read(tmp_path, content) == read(tmp_path, CLEAN)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "costs is missing"),
        (f"timezon = 'UTC'\n{COSTS}", "timezon is not a setting. Did you mean timezone?"),
        (f"{COSTS}years = 3", "Did you mean years, under [budget]?"),
        (f"{COSTS}seed = 3", "Did you mean seed, at the top"),
        (f"{COSTS}[budget]\nyears = true", "budget.years must be a number"),
        (f"{COSTS}discount_rate = 3.5%", "3.5% is 0.035"),
        (f"{COSTS}price_year = 2,024", "line 5"),
        (f"{COSTS}currency = GBP", "between quotes"),
        (f"{COSTS}fixed_cost = 2", "given twice"),
        (f"{COSTS}[life]\nwear = 'time'", "life.wear must be"),
        (f"{COSTS}{POOLED}values = {{ mean = 20000, shape = 3 }}", "11 times the mean"),
        (
            f"{COSTS}{POOLED}wear = 'age'\nvalues = {{ mean = 9, shape = 99 }}",
            "remove law and wear",
        ),
        (f"{COSTS}[life]\nmodel = 'random_effects'\nlaw = 'weibull'", "law is inverse_gaussian"),
        (f"{COSTS}[source]\ntable = 'meters'", "double brackets"),
        (f"{COSTS}{SOURCE}unit = 'MGD'", 'number 1: unit "MGD" is ambiguous'),
        (f"{COSTS}{SOURCE}unit = 'm3'\nmeasure = 'flow'", "wrong kind of unit"),
        (f"{COSTS}{SOURCE}sites = {{ a = 'S01' }}", "needs measure"),
        (f"{COSTS}{SOURCE}columns = {{ timestmp = 'T' }}", "did you mean timestamp?"),
        (f"{COSTS}{SOURCE}query = 'select 1'", "either path"),
        (f'note = "水处理厂的预算"\n{COSTS}'.encode("gbk"), "Save it as UTF-8"),
        (b"\0\1\2\3" * 99, "is not text"),
    ],
)
def test_a_fault_is_named(tmp_path, content, cause):
    with pytest.raises(SettingsError) as raised:
        read(tmp_path, content)
    assert cause in str(raised.value)


def test_every_fault_is_listed_at_once(tmp_path):
    content = "timezone = 'London'\n" + COSTS.replace("filter_cost = 1", "filter_cost = -1")
    with pytest.raises(SettingsError, match="3 faults") as raised:
        read(tmp_path, content + "[life]\nmodel = 'powr'")
    for fault in (
        "timezone is not",
        "costs.filter_cost must be at least 0 (it is -1)",
        "life.model",
    ):
        assert fault in str(raised.value)


@pytest.mark.parametrize("line", ['url = "%s"', 'url_env = "%s"', "url_env = %s"])
def test_a_url_typed_into_the_settings_is_not_repeated(tmp_path, line):
    with pytest.raises(SettingsError) as raised:
        read(tmp_path, COSTS + SOURCE + line % "postgresql://me:hunter2@/db")
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("uncertainty = { shared = [-20, 25] }", "costs.uncertainty.shared must be two factors"),
        ("uncertainty = { each = [1.2, 0.85] }", "the lower first"),
        ("uncertainty = { shard = [0.8, 1.2] }", "Did you mean shared?"),
        ("inflation = 2", "write 2% as 0.02"),
        ('index = { "2024/25" = 131.5 }', "the year in which a financial year starts"),
        ("index = { 2023 = 9.1, 2024 = 3.2 }", "not rates of change"),
    ],
)
def test_impossible_money_settings_say_how_to_write_them(tmp_path, line, words):
    path = tmp_path / "lsr.toml"
    path.write_text(f"[costs]\noperating_cost = 1\nfilter_cost = 1\nfixed_cost = 1\n{line}\n")
    with pytest.raises(SettingsError, match=re.escape(words)):
        read_settings(path)
