import andes
import numpy as np
import pytest
from ring import ring_case, ring_study

from andes_inertia import InputError, systems

KUNDUR = andes.get_case("kundur/kundur_full.xlsx")
STUDY = {"disturbances": [{"bus": 7, "mw": 50}], "metrics": {"horizon_s": 5}, "what_ifs": False}


def kundur(**options):
    return andes.load(KUNDUR, no_output=True, default_config=True, **options)


def rocof(system, **changes):
    return system.Placement.assess(study={**STUDY, **changes}, validate=False).before.rocof_max_mhz_s


@pytest.mark.parametrize("name", ["kundur/kundur_full.xlsx", "ieee14/ieee14.json", "ieee39/ieee39_full.xlsx"])
def test_it_runs_with_defaults_after_andes_load(name):
    system = andes.load(andes.get_case(name), no_output=True, default_config=True)
    result = system.Placement.run(validate=False)
    assert result.status == "converged" and result.after.rocof_max_mhz_s < result.before.rocof_max_mhz_s
    assert result["after"]["rocof_max_mhz_s"] == result.after.rocof_max_mhz_s


def test_the_users_system_is_left_as_it_was():
    system, untouched = kundur(), kundur()
    before = systems.snapshot(system)
    system.Placement.run(STUDY, validate=False)
    assert systems.snapshot(system) == before and not system.PFlow.converged and system.SynInertia.n == 0
    for each in (system, untouched):
        each.PFlow.run()
        each.TDS.config.tf, each.TDS.config.no_tqdm = 2.2, 1
        each.TDS.run()
    assert np.array_equal(system.dae.xy, untouched.dae.xy)
    # The simulation has switched the static generators off and tripped a line; neither is part of the case.
    assert rocof(system) == pytest.approx(rocof(kundur()), rel=1e-9)


def test_altered_parameters_and_config_are_honoured():
    system = kundur()
    usual = rocof(system)
    system.GENROU.set("M", system.GENROU.idx.v, 2 * system.GENROU.M.v)
    assert rocof(system) == pytest.approx(usual / 2, rel=0.05)
    system.GENROU.set("M", system.GENROU.idx.v, system.GENROU.M.vin, base="device")
    assert rocof(system) == pytest.approx(usual)
    system.PQ.config.p2p, system.PQ.config.p2z = 1.0, 0.0
    with_constant_power = rocof(system)
    assert abs(with_constant_power / usual - 1) > 0.01
    system.Line.set_status(system.Line.idx.v[0], 0)
    assert rocof(system) != pytest.approx(with_constant_power)


@pytest.mark.quick
def test_a_system_that_is_not_set_up_and_has_devices_of_its_own():
    system = kundur(setup=False)
    system.add("SynInertia", {"bus": 7, "M": 100, "K": 40})
    given = kundur().Placement.assess([{"bus": 7, "inertia_s": 100, "damping_pu": 40}], STUDY, validate=False)
    assert rocof(system) == pytest.approx(given.after.rocof_max_mhz_s)
    assert not system.is_setup


def test_config_stands_in_for_keys_that_the_study_leaves_out():
    system = systems.build(ring_case())
    system.Placement.config.budget_s, system.Placement.config.validate = 7, 0
    assert sum(device.capacity_s for device in system.Placement.run().devices) == pytest.approx(7)
    result = system.Placement.run(ring_study())
    assert (
        sum(device.capacity_s for device in result.devices) == pytest.approx(30) and result.validation is None
    )


@pytest.mark.usefixtures("unrendered_charts")
def test_doc_summary_and_report(tmp_path):
    system = systems.build(ring_case())
    assert "budget_s" in system.Placement.doc() and "T1" in system.SynInertia.doc()
    with pytest.raises(InputError, match="nothing to report"):
        system.Placement.report(tmp_path)
    with pytest.raises(TypeError, match="budget"):
        system.Placement.run(budget=3)
    system.Placement.run(ring_study(), validate=False)
    assert "Largest RoCoF" in system.Placement.summary()
    assert {"result.json", "devices.csv"} <= {file.name for file in system.Placement.report(tmp_path)}
