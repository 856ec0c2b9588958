import pytest
from typer.testing import CliRunner
from utility import Utility, measured

from lsr_core.errors import SettingsError
from lsr_flows.cli import app


def inspect(file):
    text = CliRunner().invoke(app, ["inspect", str(file)], catch_exceptions=False).output
    return text, text[text.index("[[source]]") :]


@pytest.mark.parametrize(
    ("content", "sites", "volume"),
    [
        (
            "Wasser\n\nDatum;Zeit;Stand (m³)\n"
            + "".join(f"2{k}.10.22;11:39;{k}00,5\n" for k in range(1, 6)),
            ["SITE"],
            0.4,
        ),
        ('Time,"A ""1"" (Ml/d)",B (Ml/d)\n2024-01-01,1,2\n2024-01-02,1,2\n', ["SITE1", "SITE2"], 6),
        ("Works\tDay\tVolume_Ml\nW\t13/01/2024\t5\nW\t14/01/2024\t4\n", ["W"], 9),
        ("Day,Venturi or turbine (Ml/d)\n2024-01-01,3\n2024-01-02,3\n", ["SITE"], 6),
    ],
)
def test_the_draft_reads_the_file(tmp_path, content, sites, volume):
    utility = Utility(tmp_path, sites)
    _, draft = inspect(utility.write("exports/a.txt", content))
    assert 'path = "exports/a.txt"' in draft
    utility.configure(draft)
    assert measured(utility.facts()) == pytest.approx(volume)


def test_columns_named_by_codes_are_told_from_the_lines_above_the_header(tmp_path):
    legend = "# 7 63680 1 Turbidity, FNU (Maximum)\n# 8 63680 3 Turbidity, FNU (Mean)\n"
    rows = "site_no\tdatetime\t7_63680_1\t8_63680_3\n15s\t20d\t14n\t14n\n"
    rows += "".join(f"120\t2024-01-0{day}\t90\t2\n" for day in (1, 2, 3))
    utility = Utility(tmp_path, ["120"])
    text, draft = inspect(utility.write("exports/a.rdb", legend + rows))
    assert "Turbidity, FNU (Mean)" in text
    utility.configure(draft)
    assert utility.facts().daily_turbidity["turbidity"].tolist() == [2, 2, 2]


def test_what_the_file_leaves_open_is_left_for_the_user(tmp_path):
    utility = Utility(tmp_path)
    text, draft = inspect(utility.write("a.csv", "Day,Flow (MGD)\n01/02/2013,4\n01/03/2013,5\n"))
    assert "separator  comma" in text
    assert "# date_order" in draft
    utility.configure(draft)
    with pytest.raises(SettingsError, match="unit"):
        utility.facts()


def test_a_missing_file_is_wrong_usage(tmp_path):
    with pytest.raises(SettingsError, match="cannot be opened"):
        inspect(tmp_path / "absent.csv")
