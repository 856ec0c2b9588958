"""Store a run's fit with it, so that bridges and decisions need not make that fit again.

The file has a key: a digest of everything that the fit depends on. It is used only by an analysis
with the same key, so it saves time and never changes a number.
"""

import gzip
import hashlib
import json
import logging
import platform
from dataclasses import replace
from pathlib import Path

import pandas as pd

import lsr_core
from lsr_core.analysis import Analysis
from lsr_core.common.codec import decode, encode, to_json
from lsr_core.errors import LsrError
from lsr_core.inference.workload.fit import WorkloadFit
from lsr_core.project.folder import Project
from lsr_core.project.settings.operations import OperationSettings
from lsr_core.publishing.backends import FIT
from lsr_core.publishing.manifest import package_versions
from lsr_core.publishing.runs import PublishedRun, Runs
from lsr_core.results.recorded import record_inputs
from lsr_core.schemas.registry import as_declared

log = logging.getLogger("lsr")

_FORMAT_VERSION = 1
_ROWS_AT_ONCE = 2**19
_PACKAGES = tuple(
    f"lsr_core.{name}."
    for name in ("findings", "history", "inference", "model", "project.settings")
)
_IRRELEVANT_SETTINGS = {
    *OperationSettings.model_fields,
    *("design", "scenario", "plan", "assist"),  # a command's options replace these
    *("ingest", "source"),  # these act only through the data, which is in the key
}


def _source_digest() -> str:
    """Hash the whole library, since a version number does not change with every edit."""
    root, digest = Path(lsr_core.__file__).parent, hashlib.sha256()
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.toml")]):
        digest.update(path.relative_to(root).as_posix().encode() + b"\0" + path.read_bytes())
    return digest.hexdigest()


# Taken on import, so that it describes the code that runs even if lsr is upgraded meanwhile.
_SOFTWARE = _source_digest(), platform.machine(), package_versions()


def fit_file(analysis: Analysis) -> dict[str, bytes]:
    """Make the file that stores an analysis's fit, by its name.

    It leaves out the rival models and their scores, which only the report's own tables need.
    """
    workload = analysis.workload
    parts = {
        "histories": analysis.histories,
        "screening": analysis.screening,
        "life": analysis.life.for_forecast(),
        "workload": WorkloadFit(workload.laws, (), workload.selected, findings=workload.findings),
        "diagnostics": (analysis.diagnostics[0], []),
    }
    stored = {"format_version": _FORMAT_VERSION, "key": _key(analysis), "parts": encode(parts)}
    return {FIT: gzip.compress(to_json(stored).encode(), 6, mtime=0)}


def with_fit_of(run: PublishedRun, analysis: Analysis) -> Analysis:
    """Give an analysis the run's stored fit, if that is the very fit that it would make."""
    try:
        if FIT in run.manifest["files"] and not analysis.compare_models:
            stored = json.loads(gzip.decompress(run.file(FIT)))
            if stored["format_version"] == _FORMAT_VERSION and stored["key"] == _key(analysis):
                return analysis.given(**decode(stored["parts"], _PACKAGES))
    # A damaged file can raise anything, and the fit can always be made again.
    except Exception as error:
        log.warning(
            "Warning: The fit stored with %s cannot be read (%s), so it is made again. "
            "`lsr verify` names any damaged files.",
            run.run_id,
            type(error).__name__,
        )
    return analysis


def with_reported_fit(project: Project, analysis: Analysis) -> Analysis:
    """Give an analysis the fit of the project's last report as of the same day, if it serves."""
    try:
        run = Runs.reports(project).get(analysis.data.as_of.isoformat())
    except (LsrError, OSError):  # there is none within reach, and a decision does not need one
        return analysis
    if (given := with_fit_of(run, analysis)) is not analysis:
        log.info("using the fit of the report %s", run.run_id)
    return given


def _key(analysis: Analysis) -> str:
    """Hash the software, the date, the settings and the input tables."""
    settings = analysis.settings.model_dump(mode="json", exclude=_IRRELEVANT_SETTINGS)
    described = [_SOFTWARE, analysis.data.as_of.isoformat(), settings]
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    # What was noticed in reading the files moves no fit.
    recorded = record_inputs(replace(analysis.data, findings=()))
    for name, table in as_declared({k: v for k, v in recorded.items() if len(v)}).items():
        digest.update(f"{name} {len(table)}".encode())
        for first in range(0, len(table), _ROWS_AT_ONCE):
            rows = table.iloc[first : first + _ROWS_AT_ONCE]
            digest.update(pd.util.hash_pandas_object(rows, index=False).to_numpy())
    return digest.hexdigest()
