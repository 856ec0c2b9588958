"""The chosen life model's curve against turbidity, from its published parameters."""

import numpy as np

from lsr_core.common.arrays import Floats
from lsr_core.history.site import LOWEST_TURBIDITY_NTU
from lsr_core.inference.life.terms import LINKS
from lsr_core.report.content import Content
from lsr_core.report.wear import BY_AGE


def fitted_life(content: Content, turbidity: Floats, *, in_years: bool) -> Floats | None:
    """Compute the mean life at a works of typical load, in years or in Ml for one filter.

    It is before site and supplier effects. Returns `None` if the model implies no one curve.
    """
    name, values = content.life_model, content.life_parameters
    if name is None or not values:
        return None
    # An expert's range may hold works' lives together, whatever the fitted slope.
    if values.get("within_expert_range", 0) > 0.1:
        return None
    # With no flows, workload counts filter-years.
    if not in_years or content.sites["annual_workload"].isna().all():
        return _mean_ml(name, values, turbidity)
    # Where load counts, works of other loads lie far from any one curve in years.
    if content.wear.verdict != BY_AGE:
        return None
    # Only the general model publishes a life in years, which is at the network's typical water.
    if "life_years" not in values:
        return None
    known = content.sites["turbidity"].dropna().clip(lower=LOWEST_TURBIDITY_NTU)
    typical_ntu = np.exp(np.log(known).mean()) if len(known) else 1.0
    return values["life_years"] * (turbidity / typical_ntu) ** values.get("b", 0.0)


def _mean_ml(name: str, values: dict[str, float], turbidity: Floats) -> Floats:
    if "b" not in values:
        return np.full(len(turbidity), values.get("mean") or 1 / values["nu"])
    transform, _ = LINKS[name if name in LINKS else "power"]
    with np.errstate(over="ignore", divide="ignore"):
        return np.exp(np.log(values["a"]) + values["b"] * transform(turbidity))
