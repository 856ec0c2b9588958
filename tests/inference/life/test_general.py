"""What the general model learns from dated logs, and the checks that catch a wrong model."""

from datetime import timedelta

import numpy as np
import pytest
from in_memory import AS_OF, analysed, candidate, estimates, facts

BEGAN = AS_OF - timedelta(30 * 365)


def utility(life_years, *, sites=40, areas=False, silent_years=0, seed=0):
    """Thirty years of dated replacements. `life_years` maps a site and a start to a mean life."""
    generator, register, log = np.random.default_rng(seed), [], []
    for number in range(sites):
        filters, area = int(generator.integers(1, 13)), generator.lognormal(3.5, 0.6 * areas)
        site = {
            "site_id": f"S{number}",
            "filters": filters,
            "area": area,
            "rate": generator.lognormal(0, 0.5),
        }
        day = BEGAN - timedelta(int(generator.integers(3000)))
        known = {"installed_on": day, "annual_workload": filters * area * 40 * site["rate"]}
        register.append({**site, **known, "filter_area": area if areas else None})
        while (
            day := day + timedelta(int(365 * life_years(site, day) * generator.weibull(5) / 0.918))
        ) < AS_OF - timedelta(365 * silent_years):
            if day > BEGAN:
                log.append({"site_id": site["site_id"], "replaced_on": day})
            else:
                register[-1]["installed_on"] = day
    return facts(register, log)


def fit(known, **life):
    ids = known.sites["site_id"].tolist()
    return analysed(known, life={"records_began": BEGAN, "trusted_sites": ids, **life})


def wear(analysis):
    return next(one.message for one in analysis.life.findings if one.code == "life_wear")


def failed(analysis):
    return {check.check for check in analysis.diagnostics[0] if not check.passed}


@pytest.mark.parametrize(
    ("theta", "areas", "words"),
    [(0, False, "by age."), (1, True, "by water treated."), (0.5, False, "by both")],
)
def test_wear_and_law_are_learnt_and_every_check_passes(theta, areas, words):
    analysis = fit(utility(lambda site, _: 11 * site["rate"] ** -theta, areas=areas))
    found = estimates(candidate(analysis.life, "general"))
    assert abs(found["theta"].estimate - theta) < 3 * found["theta"].std_error < 0.25
    assert found["law:weibull"].estimate > 0.8
    assert wear(analysis).startswith(f"Wear: {words}")
    assert failed(analysis) == set()


def test_a_few_records_cannot_tell_and_the_user_can_overrule():
    known = utility(lambda *_: 25, sites=3)
    assert wear(fit(known, law="weibull")).startswith("Wear: cannot tell yet")
    told = fit(known, law="weibull", wear="workload")
    assert wear(told) == "Wear: by water treated. That is what life.wear says."
    assert "theta" not in estimates(candidate(told.life, "general"))


def test_the_papers_model_fails_its_check_where_media_goes_by_age():
    assert "life_trend_with_load" in failed(fit(utility(lambda *_: 11), model="hierarchical"))


@pytest.mark.parametrize(
    ("check", "life_years", "silent_years"),
    [
        ("life_trend_with_size", lambda site, _: 6 * site["filters"] ** 0.4, 0),
        ("recent_replacements", lambda *_: 11, 5),
    ],
)
def test_what_the_general_model_leaves_out_fails_a_check(check, life_years, silent_years):
    assert check in failed(
        fit(utility(life_years, areas=True, silent_years=silent_years), law="weibull")
    )


def test_lives_that_shorten_with_the_years_are_followed_or_fail_a_check():
    known = utility(lambda _, day: 14 * 0.975 ** (day.year - BEGAN.year), areas=True)
    assert "life_trend_with_age" in failed(fit(known, model="hierarchical", wear="age"))
    analysis = fit(known, law="weibull")
    assert "life_trend_with_age" not in failed(analysis)
    assert analysis.life.pace.usual < 0.9


def test_without_areas_the_number_of_filters_stands_in_for_size():
    analysis = fit(utility(lambda site, _: 7 * site["filters"] ** 0.3), law="weibull")
    assert estimates(candidate(analysis.life, "general"))["size"].estimate == pytest.approx(
        0.3, abs=0.1
    )
