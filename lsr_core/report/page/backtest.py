"""The latest backtest, as the page tells it."""

from dataclasses import dataclass, field
from datetime import date

from lsr_core.bridge.baselines import problem
from lsr_core.publishing.runs import Runs
from lsr_core.report.formats import Money, figures, percent

_QUANTITIES = {
    "total_spend": "All works' replacement spend",
    "site_spend": "One works' replacement spend",
    "remaining_life": "Years until replacement",
    "volume": "Water treated",
}
_METHODS = {
    "lsr": "This forecast",
    "papers": "The papers' method",
    "fixed_interval": "Fixed interval",
}


@dataclass(frozen=True)
class Backtest:
    """A backtest's summary as rows of text, or the `problem` that kept it from being read."""

    as_of: date | None = None
    origins: list[date] = field(default_factory=list)
    rows: list[dict[str, str]] = field(default_factory=list)
    problem: str | None = None

    @classmethod
    def latest(cls, runs: Runs) -> "Backtest | None":
        """Summarise the latest backtest, or return `None` if there is none."""
        try:
            if (run := runs.latest()) is None:
                return None
            costs = run.settings().costs
            money = Money(costs.currency, costs.price_year)
            rows = [
                {
                    "quantity": _QUANTITIES.get(row.quantity, row.quantity),
                    "method": _METHODS.get(row.method, row.method),
                    "forecasts": f"{row.forecasts:,}",
                    "coverage": percent(row.coverage),
                    "error": _amount(row.mean_error, row.quantity, money),
                    "bias": _amount(abs(row.bias), row.quantity, money)
                    + (" high" if row.bias > 0 else " low" if row.bias < 0 else ""),
                }
                for row in run.table("backtest_summary").itertuples()
            ]
            origins = sorted(set(run.table("backtest")["origin"]))
            return cls(date.fromisoformat(run.manifest["as_of"]), origins, rows)
        # A damaged backtest can raise anything, and tonight's budget does not depend on it.
        except Exception as error:
            return cls(problem=problem(error, runs))


def _amount(value: float, quantity: str, money: Money) -> str:
    if quantity.endswith("spend"):
        return money.words(value)
    return f"{figures(value, 2)} {'Ml' if quantity == 'volume' else 'years'}"
