"""The what-ifs share the plan's runs, can be skipped, and claim nothing once interrupted."""

import pytest
from plans import BATTERY, CONDENSER, assess, check, place
from ring import messages

from andes_inertia.planning.job import Execution

LIMITS = {"rocof_mhz_s": 350, "nadir_mhz": 330}
KEYS = {"technologies": [each | {"buses": [7, 8]} for each in (BATTERY, CONDENSER)], "requirements": [LIMITS]}


@pytest.fixture(scope="module")
def full():
    return place(what_ifs=True, **KEYS)


def test_skipping_them_leaves_the_plan_and_its_verdict(full):
    bare = place(**KEYS)
    assert (bare.devices, bare.validation, bare.prices) == (full.devices, full.validation, full.prices)
    assert not (
        bare.alternatives.alone or bare.assumptions or bare.next_sites or check(bare, "rocof_mhz_s").saving
    )
    assert bare.timing.alone_s == bare.timing.what_if_runs == 0 < full.timing.alone_s
    assert full.timing.runs == bare.timing.runs + full.timing.what_if_runs > bare.timing.runs


def test_each_is_what_its_own_study_gives(full):
    for alone, technology in zip(full.alternatives.alone, KEYS["technologies"], strict=True):
        assert alone.is_simulated and alone.cost == place(**KEYS | {"technologies": [technology]}).cost
        assert assess([dict(each) for each in alone.devices], **KEYS).ok
    eased = place(**KEYS | {"requirements": [LIMITS | {"rocof_mhz_s": 1.1 * LIMITS["rocof_mhz_s"]}]})
    assert check(full, "rocof_mhz_s").saving == full.cost - eased.cost > 0


@pytest.mark.quick
def test_a_technology_whose_most_units_fall_short_gets_no_search():
    """Rotors give no power for long, so they cannot hold the frequency that settles."""
    keys = KEYS | {"metrics": {"horizon_s": 15}}
    settled = assess(**keys | {"requirements": [{"settled_mhz": 5000}]}).limits[0].nonlinear
    keys["requirements"] = [{"settled_mhz": 0.8 * settled}]
    result = place(
        what_ifs=True,
        **keys | {"technologies": [BATTERY | {"buses": [7]}, CONDENSER | {"buses": [7], "max_units": 2}]},
    )
    assert result.ok and [each.cost for each in result.alternatives.alone] == [result.cost, None]
    assert result.timing.what_if_runs <= 3
    assert not any(assess([{"bus": 7, "technology": "condenser", "units": n}], **keys).ok for n in (1, 2))


def test_limits_that_another_implies_cost_no_search():
    def searches(count):
        told = []
        requirements = [{key: value + number for key, value in LIMITS.items()} for number in range(count)]
        execution = Execution(workers=1, progress=told.append)
        result = place(
            validate=False, what_ifs=True, execution=execution, **KEYS | {"requirements": requirements}
        )
        return result.cost, result.timing.evaluations, [each for each in told if each.startswith("easing")]

    assert searches(20) == searches(1)


@pytest.mark.parametrize("stage", ["placing", "easing", "switching"])
def test_one_that_is_interrupted_claims_nothing(stage, full):
    def interrupt(message):
        if message.startswith(stage):
            raise KeyboardInterrupt

    result = place(what_ifs=True, execution=Execution(workers=1, progress=interrupt), **KEYS)
    assert (
        result.status == "interrupted"
        and not result.ok
        and "what-ifs were interrupted" in messages(result, "warning")
    )
    assert (result.devices, result.validation, result.assumptions) == (full.devices, full.validation, [])
    assert result.alternatives.alone == ([] if stage == "placing" else full.alternatives.alone)
    assert (check(result, "rocof_mhz_s").saving is None) == (stage != "switching")


def test_a_checkpoint_of_an_earlier_release_is_set_aside(tmp_path):
    earlier = tmp_path / f"{'0' * 24}.pickle"
    earlier.write_bytes(b"not for us")
    result = place(validate=False, execution=Execution(workers=1, checkpoint=tmp_path), **KEYS)
    assert result.ok and "1 files of another release" in messages(result, "warning")
    assert list(tmp_path.iterdir()) == [earlier]
