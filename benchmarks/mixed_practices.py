"""Is the budget right when utilities mix their practices at random? Simulate, and count.

python benchmarks/mixed_practices.py [--utilities 200] [--processes 2] [--seeds tune] [--out FILE]

Change the model only with `--seeds tune` in view. The command exits with 1 if a target is missed.
"""

import argparse
import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from multiprocessing import get_context

import numpy as np
import pandas as pd
from markdown_table import markdown
from mixed_records import project_data, stated_settings
from mixed_rivals import recent_count, regression
from mixed_utility import BACKLOG_YEARS, CARBON, FIXED_COST, Practices, Utility, draw_practices

from lsr_core.analysis import Analysis
from lsr_core.backtest.scores import covered, crps
from lsr_core.errors import DataError
from lsr_core.project.settings import Settings
from lsr_core.schemas.project_data import ProjectData

SEEDS = {"tune": range(2_000_000), "report": range(2_000_000, 3_000_000)}
RIVALS = {"count": recent_count, "regression": regression}
METHODS = ("lsr", *RIVALS)
FUTURES = 1000
PRACTICES = {
    "Wear only": "cause == 'wear'",
    "Some jobs labelled planned": "cause == 'label'",
    "Due at a fixed age": "cause == 'due'",
    "One-off jobs": "one_offs",
    "Whole banks": "grouping == 'banks'",
    "Programmes": "grouping == 'programmes'",
    "Single filters": "grouping == 'singly'",
    "Sand only": "carbon == 'none'",
    "Carbon too": "carbon != 'none'",
    "No drift": "~drift",
    "Drift": "drift",
    "A change": "change != 'none'",
    "A freeze": "freeze != 'none'",
    "Damage": "damage",
    "Top-ups": "top_ups",
    "All": "works > 0",
}
# These have too few utilities for a target, but they show where an error comes from.
DETAILS = {
    "Programmes or single filters at some works only": "grouping != 'banks' and grouped_share < 1",
    "Carbon in the filters table": "carbon == 'filters'",
    "Carbon in the log's `media`": "carbon == 'media'",
    "Carbon in the log's `supplier`": "carbon == 'supplier'",
    "A change of wear": "change == 'wear'",
    "A change of policy": "change == 'policy'",
    "A freeze long ago": "freeze == 'long ago'",
    "A freeze that ended lately": "freeze == 'lately'",
    "A freeze that still runs": "freeze == 'running'",
    "5 to 14 works": "works < 15",
    "15 to 39 works": "15 <= works < 40",
    "40 to 75 works": "works >= 40",
}


def simulate(seed: int) -> tuple[Utility, ProjectData, Settings]:
    """Draw one utility, with the records and settings that it gives lsr."""
    generator = np.random.default_rng(seed)
    utility = Utility(draw_practices(generator), generator)
    sections = {"seed": seed, "forecast": {"futures": FUTURES}, **stated_settings(utility)}
    return utility, project_data(utility, generator), Settings.model_validate(sections)


def score(seed: int) -> dict:
    """Score lsr and its rivals on one utility. If lsr refuses it, `refusal` says why."""
    utility, data, settings = simulate(seed)
    possible, generator = utility.possible_totals(), np.random.default_rng([seed, 1])
    row = {"seed": seed, **_described(utility), "true": possible.mean(), "refusal": None}
    for name, rival in RIVALS.items():
        totals = rival(utility, generator)
        row |= _total_scores(name, totals.mean(), totals, possible)
    try:
        analysis = Analysis(data, settings, curve_months=1)
        spend = analysis.budget.utility
        expected, totals = (
            spend.replacement_cost.sum(),
            spend.simulated_replacement_cost.sum(axis=1),
        )
        row |= _total_scores("lsr", expected, totals, possible) | life_scores(utility, analysis)
        if utility.practices.labelled_share:
            plain = Analysis(_without_labels(data), settings, curve_months=1).budget.utility
            row["label_move"] = expected / plain.replacement_cost.sum() - 1
    except DataError as refusal:
        row["refusal"] = str(refusal)
    except Exception as error:
        error.add_note(f"The utility's seed is {seed}.")
        raise
    return row


def life_scores(utility: Utility, analysis: Analysis) -> dict[str, float]:
    """Find the shares of true banks whose next job comes before, within and after P10-P90.

    The true times are continuous, so none ties with a percentile.
    """
    named, unnamed = {}, {works.name: [] for works in utility.works}
    for site in analysis.sites:
        for bank, result in zip(site.banks, analysis.forecast[site.key].banks, strict=True):
            named |= {(site.site_id, name): result.remaining_years for name in bank.filter_ids}
            unnamed[site.site_id] += [result.remaining_years] * (
                bank.filters - len(bank.filter_ids)
            )
    shares = []
    for works in utility.works:
        # Filters are numbered in a programme's order, and otherwise with no regard to their lives.
        others = [(works.name, name) for name in works.filter_ids()]
        others = [key for key in others if key not in named]
        named |= dict(zip(others, unnamed[works.name], strict=True))
        for group in works.groups:
            for batch, ids in enumerate(group.batches):
                low, _, high = np.array([named[works.name, name] for name in ids]).T
                years = group.remaining_years(batch)
                places = years < low, (low <= years) & (years <= high), years > high
                shares.append(np.mean(places, axis=1))
    early, held, late = np.mean(shares, axis=0)
    return {"lives": len(shares), "lives_early": early, "lives_held": held, "lives_late": late}


def _total_scores(method: str, expected: float, totals: np.ndarray, possible: np.ndarray) -> dict:
    return {
        f"{method}_expected": expected,
        f"{method}_held": np.mean([covered(totals, total) for total in possible]),
        f"{method}_crps": np.mean([crps(totals, total) for total in possible]),
    }


def _without_labels(data: ProjectData) -> ProjectData:
    """Blank the reason `planned`. One-off jobs and top-ups keep theirs, which are no mere label."""
    reasons = data.replacements["reason"]
    log = data.replacements.assign(reason=reasons.mask(reasons.isin(["planned"])))
    return replace(data, replacements=log)


def _described(utility: Utility) -> dict:
    practices, change = utility.practices, utility.practices.change
    has_carbon = any(works.filter_ids(CARBON) for works in utility.works)
    return {
        "works": practices.works,
        "log_years": practices.log_years,
        "law": practices.law.name,
        "cv": practices.law.cv,
        "sand_years": practices.sand_years,
        "cause": "due" if practices.due_years else "label" if practices.labelled_share else "wear",
        "one_offs": practices.one_off_share > 0,
        "grouping": practices.grouping,
        "grouped_share": practices.grouped_share,
        "carbon": practices.carbon_told_by if has_carbon else "none",
        "drift": practices.walk_sd > 0,
        "change": ("policy" if change.by_policy else "wear") if change else "none",
        "change_factor": change.factor if change else 1.0,
        "freeze": _freeze_timing(practices),
        "damage": practices.damage_at is not None,
        "top_ups": practices.top_ups_a_year > 0,
    }


def _freeze_timing(practices: Practices) -> str:
    if not practices.freeze:
        return "none"
    end = practices.freeze[1]
    return "running" if end > 0 else "lately" if end > -BACKLOG_YEARS else "long ago"


def figures(rows: pd.DataFrame) -> pd.DataFrame:
    """Give each figure's `value` and standard `error`, over the utilities that lsr forecast."""
    rows = rows[rows["refusal"].isna()]
    true = rows["true"]
    # The error of a ratio of sums is that of the mean of these values.
    errors = rows["lsr_expected"] - true
    ratio = errors.sum() / true.sum()
    columns = {
        "Error": 100 * (ratio + (errors - ratio * true) / true.mean()),
        "Totals": 100 * rows["lsr_held"],
        "Lives": 100 * rows["lives_held"],
    }
    for method in METHODS:
        # A total of less than one job would make the ratio meaningless.
        columns[f"CRPS: {method}"] = 100 * rows[f"{method}_crps"] / true.clip(lower=FIXED_COST)
    columns |= {f"Unscaled: {method}": rows[f"{method}_crps"] for method in METHODS}
    table = pd.DataFrame(columns)
    return pd.DataFrame({"value": table.mean(), "error": table.sem()})


def summary(rows: pd.DataFrame, groups: dict[str, str]) -> pd.DataFrame:
    """Tabulate each group of utilities, with standard errors."""
    lines = {}
    for name, condition in groups.items():
        own = rows.query(condition)
        lines[name] = {"Utilities": str(len(own)), "Refused": str(own["refusal"].count())}
        if own["refusal"].isna().any():
            for figure, (value, error) in figures(own).iterrows():
                sign = "+" if figure == "Error" else ""
                lines[name][figure] = f"{value:{sign}.1f} ± {error:.1f}"
    return pd.DataFrame.from_dict(lines, orient="index").rename_axis("Practice")


def missed_targets(rows: pd.DataFrame) -> Iterator[str]:
    rows = rows[rows["refusal"].isna()]
    if rows.empty:
        yield "lsr refused every utility"
        return
    for name, condition in PRACTICES.items():
        own = rows.query(condition)
        if len(own) and not abs(figures(own).loc["Error", "value"]) <= 8:
            yield f"{name}: spend within 8%"
    found = figures(rows)["value"]
    targets = {
        "74-86% of totals held": 74 <= found["Totals"] <= 86,
        "75-85% of lives held": 75 <= found["Lives"] <= 85,
        **{
            f"a lower CRPS than the {r}'s": found["CRPS: lsr"] < found[f"CRPS: {r}"] for r in RIVALS
        },
    }
    if len(moves := _label_moves(rows)):
        targets["labels move spend by under 3%"] = moves.mean() < 3
    yield from (f"All: {target}" for target, met in targets.items() if not met)


def _label_moves(rows: pd.DataFrame) -> pd.Series:
    return 100 * rows.get("label_move", pd.Series(dtype=float)).dropna().abs()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--utilities", type=int, default=200)
    parser.add_argument("--processes", type=int, default=os.cpu_count())
    parser.add_argument("--seeds", choices=SEEDS, default="report")
    parser.add_argument("--out", help="a Parquet file for every utility's practices and scores")
    options = parser.parse_args()
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    with ProcessPoolExecutor(options.processes, get_context("spawn")) as pool:
        rows = pd.DataFrame(pool.map(score, SEEDS[options.seeds][: options.utilities]))
    if options.out:
        rows.to_parquet(options.out)
    print(f"Simulated utilities, from the {options.seeds} seeds, with standard errors.")
    print("All figures are percentages, but for the unscaled CRPS.\n")
    table = summary(rows, PRACTICES | DETAILS)
    unscaled = table.filter(like="Unscaled")
    scaled = table.drop(columns=unscaled.columns)
    for part in (
        scaled.loc[list(PRACTICES)],
        scaled.loc[list(DETAILS)],
        unscaled.loc[list(PRACTICES)],
    ):
        print(markdown(part))
    if len(moves := _label_moves(rows)):
        print(
            f"Removing mere labels moves the spend of {len(moves)} utilities by "
            f"{moves.mean():.2f}% ± {moves.sem():.2f} on average; at most by {moves.max():.2f}%."
        )
    for row in rows[rows["refusal"].notna()].itertuples():
        print(f"Refused, with seed {row.seed}: {row.refusal}")
    missed = [f"Missed: {target}" for target in missed_targets(rows)]
    print("\n".join(missed) or "Every target is met.")
    sys.exit(bool(missed))


if __name__ == "__main__":
    main()
