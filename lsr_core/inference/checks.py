"""A diagnostic's result: one row of `diagnostics.parquet`."""

from dataclasses import dataclass

from lsr_core.findings import CODES, Finding


@dataclass(frozen=True)
class Check:
    """A value that should lie from `low` to `high`. With neither, it is only for information."""

    component: str
    check: str
    value: float
    low: float | None = None
    high: float | None = None
    site_id: str | None = None

    @property
    def passed(self) -> bool:
        high_enough = self.low is None or self.value >= self.low
        return high_enough and (self.high is None or self.value <= self.high)

    def finding(self) -> Finding:
        """Build the warning for a check that failed."""
        code = CODES[self.check]
        bounds = (("at least", self.low), ("at most", self.high))
        wanted = " and ".join(f"{words} {at:.3g}" for words, at in bounds if at is not None)
        message = f"{code.advice} The check gives {self.value:.3g}, and should give {wanted}."
        return code.found(message, self.site_id)
