"""Put a forecast's assumptions, and the evidence for each site, into plain words."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Literal

import pandas as pd

from lsr_core.findings import CODES
from lsr_core.report.content import Content
from lsr_core.report.formats import counted, day, figures, percent, works

MODEL_WORDS = {
    "per_site": "Each works has its own life",
    "pooled": "The same life everywhere",
    "power": "Life follows turbidity: power curve",
    "exponential": "Life follows turbidity: exponential curve",
    "arrhenius": "Life follows turbidity: Arrhenius curve",
    "random_effects": "Works differ, whatever their turbidity",
    "hierarchical": "Turbidity, supplier and each works' own record",
    "linear": "Steady flow",
    "gamma": "Varying flow: gamma",
    "inverse_gaussian": "Varying flow: inverse Gaussian",
    "compound_poisson": "Varying flow: compound Poisson",
    "gamma_random_effects": "Varying flow, works alike: gamma",
    "inverse_gaussian_random_effects": "Varying flow, works alike: inverse Gaussian",
}

EVIDENCE_GRADES = {
    "Metered": "At least 95% of the media's workload was measured, or read from the register.",
    "Partly estimated": "More than 5% of the media's workload is estimated.",
    "Stated flow": "There are no meters, so the flow is the register's figure.",
    "Age only": "The media's date is known, but not how much it has treated.",
    "Age unknown": "Nothing dates the media.",
    "Borrowed": "Flow or turbidity is unknown, and taken from the other works.",
    "Expert": "An expert's life or flow stands in for records.",
}
"""The grades of evidence for a site's forecast. A site has the last that applies to it."""

_MOST_ESTIMATED_SHARE = 0.05


@dataclass(frozen=True)
class Assumption:
    name: str
    value: float | str | date
    meaning: str = ""
    kind: Literal["plain", "money", "share"] = "plain"


def evidence_grades(content: Content) -> pd.Series:
    """Grade each row of `sites` with a key of `EVIDENCE_GRADES`."""
    sites = content.sites
    applies = {
        "Partly estimated": sites["workload_estimated"]
        > _MOST_ESTIMATED_SHARE * sites["workload_to_date"],
        "Stated flow": sites["workload_source"] == "register",
        "Age only": sites["basis"] == "age",
        "Age unknown": sites["basis"] == "unknown",
        "Borrowed": (sites["workload_source"] == "network")
        | sites["site_id"].isin(content.findings(CODES.network_turbidity)["site_id"]),
        "Expert": (sites["life_source"] == "expert") | (sites["workload_source"] == "expert"),
    }
    grade = pd.Series("Metered", index=sites.index)
    for name, mask in applies.items():
        grade[mask] = name
    return grade


def site_evidence(site: Any, content: Content) -> list[tuple[str, str]]:
    """Describe the evidence for one row of `sites`, as headings and sentences."""
    media = "" if pd.isna(site.installed_on) else f"In service since {day(site.installed_on)}. "
    if site.basis == "workload":
        media += f"It has treated {figures(site.workload_to_date)} Ml"
        share = site.workload_estimated / site.workload_to_date if site.workload_to_date else 0
        media += f", of which {percent(share)} is estimated." if share > 0 else "."
    elif site.basis == "age":
        media += "What it has treated is not known, so its age is used."
    else:
        media += "Its age is not known, so it is taken to be at a random point of its life."
    source = {
        "meters": "from its meters",
        "register": "as stated in the register",
        "network": "borrowed from the other works",
        "expert": "an expert's figure",
    }[site.workload_source]
    flow, life = "None, so the media never wears out.", "No wear is forecast."
    if not pd.isna(site.mean_life_years):
        flow = f"{figures(site.annual_workload)} Ml a year, {source}."
        origin = "an expert's figure" if site.life_source == "expert" else "from the life model"
        life = f"New media lasts about {figures(site.mean_life_years, 2)} years here, {origin}."
    known = not pd.isna(site.turbidity)
    turbidity = f"{figures(site.turbidity, 2)} NTU on average." if known else "Not known."
    likely, years = content.replacement_dates(site)
    due = f"Around {likely}, with 8 chances in 10 of {years}." if years else f"{likely}."
    if agreed := content.committed.get(site.site_id):
        due += f" A replacement is committed for {day(agreed)}, unless it wears out first."
    return [
        ("Next due", due),
        ("Media", media),
        ("Flow", flow),
        ("Raw water", turbidity),
        ("Life", life),
    ]


def assumptions(content: Content) -> list[Assumption]:
    """List the settings and models that the forecast takes as given."""
    settings, register = content.settings, content.tables["input_sites"]
    suppliers = content.tables["input_suppliers"]
    costs, growth = settings.costs, settings.workload.growth

    def cost(name: str, column: str, meaning: str) -> Assumption:
        own = int(register[column].notna().sum())
        others = f" The register gives its own figure for {works(own)}." * bool(own)
        if column in suppliers and (priced := int(suppliers[column].notna().sum())):
            others += f" Listed prices come before this one, for {counted(priced, 'supplier')}."
        if own == len(register):
            return Assumption(name, "Each works' own", f"{meaning} From the register.")
        return Assumption(name, getattr(costs, column), meaning + others, "money")

    price_year = str(costs.price_year or "Not stated")
    rows = [
        Assumption("Forecast from", content.as_of, "Later records are not used."),
        Assumption("Currency", costs.currency, "Costs are in real terms, with no inflation."),
        Assumption("Price year", price_year, "The year whose prices the costs are in."),
        cost("Operating cost", "operating_cost", "One filter for one year."),
        cost("New media", "filter_cost", "For one filter."),
        cost("Fixed cost", "fixed_cost", "Added to each replacement."),
        Assumption("Discount rate", costs.discount_rate, "For present values only.", "share"),
        Assumption("Demand growth", "Fitted", "Each works follows its own trend.")
        if growth == "fit"
        else Assumption("Demand growth", growth, "Each year.", "share"),
    ]
    if content.committed:
        words = "Made on their agreed dates, unless the media wears out first."
        rows.append(Assumption("Committed replacements", len(content.committed), words))
    models = content.tables["models"]
    for model in models[models["selected"]].itertuples():
        origin = {
            "fitted": "Fitted to the records.",
            "expert": "With an expert's values, not fitted.",
            "not_fitted": "The records do not settle it, so it rests partly on assumed values.",
        }[model.status]
        words = MODEL_WORDS.get(model.model, model.model)
        rows.append(Assumption(f"{model.component.capitalize()} model", words, origin))
    if prior := settings.life.prior:
        span = "{:g} to {:g} years".format(*prior.years)
        rows.append(
            Assumption("Expert's life", span, f"Held with {prior.confidence:.0%} confidence.")
        )
    ranges = (
        ("Full", "The ranges allow for error in fitted values, but not in an expert's.")
        if settings.forecast.uncertainty == "full"
        else ("Plug-in", "Fitted values are taken as exact, so the ranges are too narrow.")
    )
    return [
        *rows,
        Assumption("Uncertainty", *ranges),
        Assumption("Simulated futures", settings.forecast.futures, f"From seed {settings.seed}."),
        Assumption("Prices", "Known", "The ranges cover when media wears out, not its price."),
        Assumption("Wear", "By water treated", "A works' filters are all replaced together."),
    ]
