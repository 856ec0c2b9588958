"""Read from a run what it takes to wear media out."""

from dataclasses import dataclass

import pandas as pd

from lsr_core.findings import CODES

BY_WATER, BY_AGE = "by water treated", "by age"


@dataclass(frozen=True)
class Wear:
    """A verdict, such as "by age" or "cannot tell yet", and the sentences that explain it."""

    verdict: str
    reason: str

    @classmethod
    def found(cls, quality: pd.DataFrame) -> "Wear | None":
        """Read the `life_wear` finding. A run has none if no life was fitted, or from lsr 0.1.0."""
        for message in quality.loc[quality["code"] == CODES.life_wear.name, "message"]:
            verdict, _, reason = message.removeprefix("Wear: ").partition(". ")
            return cls(verdict, reason)
        return None

    @classmethod
    def of(cls, quality: pd.DataFrame, register: pd.DataFrame) -> "Wear":
        """Read the finding, or else say what follows from the way that lives are given."""
        if found := cls.found(quality):
            return found
        in_years = register["life_years_low"].notna()
        if in_years.all():
            return cls("as each works' life is stated", "Nothing is learnt from the records.")
        but = " The works that have a range in years keep to it." * bool(in_years.any())
        return cls(BY_WATER, f"That is assumed, as lives are given in Ml.{but}")

    def __str__(self) -> str:
        return f"Wear: {self.verdict}. {self.reason}"
