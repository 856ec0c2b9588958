"""A design keeps enough filters for the metered peak, with one out of service."""

import in_memory
import numpy as np
import pandas as pd
import pytest
from by_age import sections, works

from lsr_core.decisions import DesignSettings, design_sites
from lsr_core.decisions.peak import peak_limit

# Six filters. At 7.5 m/h one of 50 m² passes 9 Ml a day.
PEAKS_ML = {"roomy": (20, 50), "full": (44, 50), "no area": (20, None), "shrunk": (20, None)}


@pytest.fixture(scope="module")
def study():
    sites, meters = [works("unmetered", 3, 6, annual_workload=5000)], []
    for name, (peak_ml, area_m2) in PEAKS_ML.items():
        daily_ml = np.full(2000, 0.6 * peak_ml)
        daily_ml[[100, 1900]] = peak_ml * (2.5 if name == "shrunk" else 1), peak_ml
        sites.append(works(name, 3, 6, filter_area=area_m2))
        meters.append(in_memory.metered(name, daily_ml))
    return in_memory.analysed(in_memory.facts(sites, workload=pd.concat(meters)), **sections())


def test_the_cheapest_design_is_bounded_by_the_peak(study):
    designs = design_sites(study, DesignSettings(within=4)).tables["design"]
    best = designs[designs["rank"] == 1].set_index("site_id")["filters"].to_dict()
    assert best == {"roomy": 4, "full": 6, "no area": 6, "shrunk": 3, "unmetered": 2}
    assert "one out of service" in peak_limit(designs) and "At 1 works" in peak_limit(designs)


def test_stated_bounds_stand_with_a_warning(study):
    decision = design_sites(study, DesignSettings(sites={"full": (3, 6)}), ["full"])
    assert decision.tables["design"].query("rank == 1")["filters"].item() == 3
    assert decision.findings[0].code == "design_below_peak"
