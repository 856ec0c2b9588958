"""Timing, peak memory and the rows that the benchmarks print."""

import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import psutil

_SAMPLING_S = 0.2


@dataclass(frozen=True)
class Row:
    work: str
    ours: str
    beside: str
    ratio: str
    target: str
    met: bool
    answer: str
    """What was checked, and how far off it was."""
    right: bool

    @classmethod
    def of_ratio(
        cls,
        work: str,
        seconds: float,
        beside: tuple[str, float],
        most: float | None,
        answer: tuple[str, bool],
    ) -> "Row":
        """Set a time beside another of the same run, against the most that their ratio may be."""
        (other, its_seconds), ratio = beside, seconds / beside[1]
        times = f"{seconds:.4g} s", f"{other}: {its_seconds:.4g} s"
        target = f"{most:.2g}x" if most else "none"
        return cls(work, *times, f"{ratio:.2f}x", target, not most or ratio <= most, *answer)

    def __str__(self) -> str:
        verdict = ("met" if self.met else "MISSED") + ("" if self.right else ", WRONG ANSWER")
        cells = (self.work, self.ours, self.beside, self.ratio, self.target, verdict, self.answer)
        return "| " + " | ".join(cells) + " |"


HEADER = "| Work | lsr | Beside | Ratio | Target | | Answer |\n|---|---|---|---|---|---|---|"


def best_of(runs: int, work: Callable[[], Any]) -> tuple[float, Any]:
    """The least seconds that it took, and its result."""
    seconds = []
    for _ in range(runs):
        started = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - started)
    return min(seconds), result


@dataclass(frozen=True)
class Child:
    seconds: float
    peak_gb: float
    printed: str


def in_child(arguments: Sequence[object], log: Path, environment: dict[str, str]) -> Child:
    """Run Python in a fresh process. The peak memory is that of it and its workers together."""
    started, peak_bytes = time.perf_counter(), 0
    with log.open("w") as errors, tempfile.TemporaryFile("w+") as printed:
        command = [sys.executable, *map(str, arguments)]
        child = psutil.Popen(command, env=environment, stdout=printed, stderr=errors)
        family, samples = [child], count()
        while child.poll() is None:
            with suppress(psutil.Error):
                # Looking for children takes long enough to slow the work that is being timed.
                if next(samples) % 10 == 0:
                    family = [child, *child.children()]
                peak_bytes = max(peak_bytes, sum(one.memory_info().rss for one in family))
            with suppress(psutil.TimeoutExpired):
                child.wait(_SAMPLING_S)
        seconds = time.perf_counter() - started
        if child.returncode:
            raise RuntimeError(f"{arguments} failed:\n{log.read_text()[-3000:]}")
        printed.seek(0)
        return Child(seconds, peak_bytes / 1e9, printed.read())
