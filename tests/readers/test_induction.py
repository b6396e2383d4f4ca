"""Induction machines of raw files, against their equivalent circuit and ANDES's own motor."""

import numpy as np
import pytest
from readers.small_cases import raw_text, triangle, write
from scipy.optimize import brentq

from andes_inertia.errors import InputError
from andes_inertia.grid.linearise import started
from andes_inertia.readers import read_case
from andes_inertia.response.peaks import Timing
from andes_inertia.scenarios.scenario import linearised
from andes_inertia.simulation.run import Run
from andes_inertia.simulation.simulate import simulate
from andes_inertia.study import Study

HEAD = "3, 'M', 1, 1, 0, 1, 1, 1"
BRANCHES = [f"{ends}, '1', 0.01, 0.1" for ends in ("1, 2", "2, 3", "1, 3")]
ONE_CAGE = "0.02, 0.1, 3.0, 0.015, 0.12"


def case_with(tmp_path, *lines, version=33):
    units = [f"{at}, '1', 80, 0, 999, -999, 1.02, 0, {'0, ' * (version > 34)}200, 0, 0.25" for at in (1, 2)]
    text = raw_text(version, **triangle(induction=lines, generator=units, branch=BRANCHES))
    return read_case(write(tmp_path, "a.raw", text), typical_dynamics=True)


def drawn_mva(case):
    row = case.tables["PQ"][-1]
    return 100 * complex(row["p0"], row["q0"])


@pytest.mark.parametrize(
    ("version", "lines"),
    [
        (35, [f"{HEAD}, 1, 1, 60, 230, 1, 50, 2"]),
        (36, [f"{HEAD}, 'PUMP', 1, 1, 60, 230, 1, 50, 2"]),
        (33, [f"{HEAD}, 1, 1, 60, 230", "1, 50, 2", "1"]),
    ],
)
def test_each_layout(tmp_path, version, lines):
    case = case_with(tmp_path, *lines, version=version)
    assert drawn_mva(case).real == pytest.approx(50)
    assert [row["H"] for row in case.rows("InductionMachine")] == [2]


@pytest.mark.parametrize("shaft_mw", [50, -50])
def test_two_cages_draw_what_their_circuit_does(tmp_path, shaft_mw):
    def circuit(slip):
        rotor = 0.02j + 1 / (1 / (0.015 / slip + 0.12j) + 1 / (0.06 / slip + 0.05j))
        current = 1 / (0.02 + 0.1j + 1 / (1 / 3j + 1 / rotor))
        return 60 * current.conjugate(), 60 * abs(current * 3j / (3j + rotor)) ** 2 * rotor.real * (1 - slip)

    slip = brentq(lambda s: circuit(s)[1] - shaft_mw, *np.sign(shaft_mw) * np.array([1e-4, 0.03]))
    record = f"{HEAD}, 1, 2, 60, 0, 1, {shaft_mw}, 1, 1, 1, 1, 1, {ONE_CAGE}, 0.06, 0.05, 0.02"
    assert drawn_mva(case_with(tmp_path, record)) == pytest.approx(circuit(slip)[0], abs=0.02)


def test_it_answers_a_step_as_andess_motor_does(tmp_path):
    ours = case_with(tmp_path, f"{HEAD}, 1, 2, 100, 0, 2, 50, 3, 0, 0, 2, 0, {ONE_CAGE}")
    own, theirs = started(ours).InductionMachine, ours.copy()
    del theirs.tables["InductionMachine"], theirs.tables["PQ"][-1]
    theirs.add("Shunt", {"bus": 3, "Vn": 230, "b": -own.shunt.v[0]})
    # ANDES's torque is c1 + c2 + c3 - (c2 + 2 c3) s + c2 s². This is (1 - s)² times the scale.
    scale = own.torque0.v[0] / own.speed0.v[0] ** 2
    circuit = {"rs": 0.02, "xs": 0.1, "xm": 3.0, "rr1": 0.015, "xr1": 0.12, "Hm": 3, "fn": 50}
    theirs.add("Motor3", {"bus": 3, "Vn": 230, "c1": -scale / 2, "c2": scale, "c3": scale / 2, **circuit})
    study = Study(disturbances=[{"bus": 3, "mw": 15}], case={"motor_loads": False})
    scenarios = (linearised(study, ("", study.case, case)) for case in (ours, theirs))
    traces = [simulate(Run(s.case, s.monitors, s.listed[0], (), Timing(2.0), 0.02, 2.0)) for s in scenarios]
    for figure in ("rocof", "overshoot"):
        assert traces[0].highest(figure) == pytest.approx(traces[1].highest(figure), rel=1e-3)


def test_a_machine_beyond_its_pull_out_power_and_bad_data(tmp_path):
    case = case_with(tmp_path, f"{HEAD}, 1, 2, 5, 0, 2, 50")
    assert any("cannot run at 10 times its rating" in each.message for each in case.findings)
    assert [row["p0"] for row in case.rows("FixedInjection")] == [-0.5]
    with pytest.raises(InputError, match=r"line \d+: H in the induction machine data must be positive"):
        case_with(tmp_path, f"{HEAD}, 1, 2, 60, 0, 2, 50, -1")
