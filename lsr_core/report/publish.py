"""Write a run to a new folder, then make it `latest` in one step."""

import json
import os
import shutil
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import pandas as pd

from lsr_core.errors import LsrError
from lsr_core.report.manifest import table_metadata
from lsr_core.tables.catalogue import DECLARATIONS
from lsr_core.tables.parquet import write_table

LATEST = "latest"


def publish(
    parent: Path,
    tables: Mapping[str, pd.DataFrame],
    manifest: Mapping[str, Any],
    documents: Mapping[str, bytes] | None = None,
) -> Path:
    """Returns the run's folder. Until it is whole it has a hidden name."""
    now = datetime.now(UTC)
    run_id = f"{manifest['as_of']}_{now:%Y%m%dT%H%M%S.%f}Z"
    draft, folder = parent / f".{run_id}", parent / run_id
    if (parent / LATEST).exists() and not (parent / LATEST).is_symlink():
        raise LsrError(
            f"{parent / LATEST} should be a link to a run, but is a copy, so it cannot be "
            "changed in one step. Move it away, and copy projects with their links kept."
        )
    try:
        draft.mkdir(parents=True)
        for name, frame in tables.items():
            write_table(DECLARATIONS[name], frame, draft, table_metadata(manifest))
        for name, content in (documents or {}).items():
            (draft / name).write_bytes(content)
        stamped = {**manifest, "run_id": run_id, "created_at": now.isoformat()}
        text = json.dumps(stamped, indent=2, ensure_ascii=False)
        (draft / "manifest.json").write_text(text + "\n", encoding="utf-8")
        for path in (*draft.iterdir(), draft):
            _flush(path)
        draft.rename(folder)
    finally:
        shutil.rmtree(draft, ignore_errors=True)
    draft.symlink_to(run_id, target_is_directory=True)
    draft.replace(parent / LATEST)
    _flush(parent)
    return folder


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
