"""The search where the grid without devices is unstable, or a run fails whatever is built."""

import numpy as np
import plans
import pytest
from ring import SERIAL
from two_areas import two_areas

from andes_inertia.optimise.search import optimise
from andes_inertia.optimise.trust_region import Log
from andes_inertia.planning.checks.full_model import model_error
from andes_inertia.planning.knowledge import Evidence, Knowledge, Proposal, Review
from andes_inertia.planning.posing import posed
from andes_inertia.planning.preparation import placement_job
from andes_inertia.planning.readings import SYNCHRONISM, LimitReading
from andes_inertia.planning.sources.concession import nearest
from andes_inertia.planning.sources.master import problem_of

LIMIT = {"requirements": [{"rocof_mhz_s": 800}]}


def test_a_grid_that_devices_have_stabilised_is_not_optimised_on_samples_of_the_bare_one():
    case = two_areas()
    next(row for row in case.rows("GENCLS") if row["bus"] == 5)["D"] = -6.0
    keys = {"devices": {"buses": list(range(1, 10))}, "optimiser": {"method": "reduced"}}
    job = placement_job(plans.study(**LIMIT, **keys), case, True, SERIAL)
    problem = posed(job, frozenset(job.contingencies)).problem
    assert problem.growth_allowed
    solution = optimise(problem, Log(), effort="rough")
    assert not solution.is_sampled and not solution.modelled.growth_rate


@pytest.mark.parametrize(("units", "is_sampled"), [(0, False), (3, True)])
def test_whole_units_get_samples_from_a_stable_start_and_the_full_model_objects(units, is_sampled):
    case = two_areas()
    next(row for row in case.rows("GENCLS") if row["bus"] == 5)["D"] = -6.0
    keys = {"devices": {"buses": list(range(1, 10))}, "optimiser": {"method": "reduced"}}
    job = placement_job(plans.study(**LIMIT, **keys), case, True, SERIAL)
    known = Knowledge(frozenset(job.contingencies))
    start = job.plan_of_units(units * np.array([site.bus == 5 for site in job.sites]))
    solution = optimise(problem_of(job, known), Log(), start=start.gains, effort="rough")
    assert solution.is_sampled == is_sampled and not solution.modelled.growth_rate
    if is_sampled:
        assert not model_error(job, Proposal(start, known, solution)).reopens
        assert model_error(job, Proposal(job.no_devices, known, solution)).refinements == 0


def test_a_plan_that_never_met_the_failing_trip_is_not_the_nearest():
    job = placement_job(
        plans.study(**LIMIT, disturbances=[{"trip": 6}, {"trip": 5}]), two_areas(), True, SERIAL
    )
    (first, failing), name = job.contingencies, job.limits[0].name

    def review(units, *readings):
        plan = job.plan_of_units(units * np.eye(len(job.sites))[0])
        return Review(plan, Evidence(readings), units, frozenset(), False, None)

    early = review(1, LimitReading(first, name, 808, 0.01))
    late = review(2, LimitReading(first, name, 700, -0.1), LimitReading(failing, SYNCHRONISM, 0, np.inf))
    known = Knowledge(frozenset(job.contingencies), reviews={each.plan: each for each in (early, late)})
    assert nearest(job, known) is late
