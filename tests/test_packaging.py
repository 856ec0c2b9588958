import subprocess
import sys
import tomllib
from importlib.metadata import version
from pathlib import Path

from lsr_core.schemas.dictionary import data_dictionary

ROOT = Path(__file__).parents[1]


def test_every_subpackage_is_listed_for_the_wheel():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in listed["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(listed["packages"])


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "lsr_flows", "--help"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"prefect", "great_expectations", "scipy", "pandas", "numpy"}
    assert all(name in done.stdout for name in ("demo", "init", "check", "run", "backtest"))


def test_the_version_is_that_of_the_installed_package():
    printed = subprocess.check_output([sys.executable, "-m", "lsr_flows", "--version"], text=True)
    assert printed == f"lsr {version('lsr')}\n"


def test_the_data_dictionary_is_current():
    assert (ROOT / "docs" / "dictionary.md").read_text() == data_dictionary(), "make dictionary"
