"""Start a project from the files that ship in `lsr_data`."""

import csv
import shutil
from datetime import date
from importlib import resources
from pathlib import Path

from dateutil.relativedelta import relativedelta

from lsr_core.errors import SettingsError


def copy_template(name: str, folder: Path) -> None:
    """Copy a template project into `folder`.

    Nothing is overwritten: the folder must be new, or hold only hidden files such as `.git`.
    """
    if folder.exists() and (
        not folder.is_dir() or any(not path.name.startswith(".") for path in folder.iterdir())
    ):
        raise SettingsError(
            f"{folder} already holds files, and nothing was changed. Name a new or empty folder, "
            "or use `lsr run` if it is a project."
        )
    with resources.as_file(resources.files("lsr_data") / name) as template:
        for source in (path for path in template.rglob("*") if path.is_file()):
            target = folder / source.relative_to(template)
            target.parent.mkdir(parents=True, exist_ok=True)
            # Contents only: an installed package's files may be read-only.
            shutil.copyfile(source, target)
    for table in ("meters", "turbidity"):
        (folder / "inputs" / table).mkdir(parents=True, exist_ok=True)


def write_paper_example(folder: Path, today: date) -> None:
    """Write the paper's 15 works, with their assumed ages counted back from `today`."""
    copy_template("paper", folder)
    register = folder / "inputs" / "sites.csv"
    with register.open(newline="", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        row["installed_on"] = str(today - relativedelta(years=int(row.pop("assumed_age_years"))))
    with register.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)
