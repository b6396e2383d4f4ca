"""MATPOWER files: their MATLAB, and the rules by which ``runpf`` solves them."""

import numpy as np
import pytest
from readers.small_cases import TRIANGLE_M, messages, outputs_mva, physics, voltages, write

from andes_inertia.errors import InputError
from andes_inertia.readers import load, read_case
from andes_inertia.readers.assembly.network import is_converter
from andes_inertia.readers.formats.matpower.arithmetic import Calculator

pytestmark = pytest.mark.quick

SLACK, SECOND = "1 0 0 99 -99 1.02 200 1 180 0", "2 80 0 99 -99 1.03 200 1 180 0"


def with_units(*units, more=""):
    return f"{TRIANGLE_M}mpc.gen = [{'; '.join(units)}];\n{more}"


@pytest.fixture
def read(tmp_path):
    return lambda text, how=read_case: how(write(tmp_path, "case.m", text), frequency_hz=50)


SPELLINGS = {
    "statements on one line": TRIANGLE_M.replace("'2';\n", "'2'; ").replace("100;\n", "100, "),
    "version 1": TRIANGLE_M.replace("mpc =", "[baseMVA, bus, gen, branch] =").replace("mpc.", ""),
    "a script": TRIANGLE_M.split("\n", 1)[1].replace("mpc.", "grid."),
    "arithmetic in cells": TRIANGLE_M.replace("150 40", "300 / 2 sqrt(1600)").replace("= 100", "= 50 * 2"),
    "signs": TRIANGLE_M.replace("150 40", "160 - 10 +40"),
    "NaN where it is not needed": TRIANGLE_M.replace("100, 1, 180", "NaN, 1, 180").replace(
        "1.1 0.9", "NaN NaN"
    ),
    "units converted": TRIANGLE_M.replace("150 40", "150e3 40e3")
    + "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, ...\n PD, QD] = idx_bus;\nk = 1e3;"
    + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD QD]) / k; % it's in kW",
    "an edit": TRIANGLE_M.replace("150 40", "1 40") + "mpc.bus(mpc.bus(:, BUS_I) == 3, PD) = 150;",
    "code that does not bear on it": TRIANGLE_M
    + "n = size(mpc.bus', 1); mpc.gencost = ones(n, 7);\nif 0\n if 1, mpc.bus(3, 3) = 0; end\nend\n"
    + "%{\n%{\n%}\nmpc.baseMVA = 1;\n%}\nreturn\nmpc.baseMVA = 2;",
    "a branch that is off and has no bus": TRIANGLE_M.replace(
        "    1 3 1e-2", "1 9 0 1 0 0 0 0 0 0 0 0 0\n1 3 1e-2"
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_files_as_people_write_them(read, spelling):
    case = read(SPELLINGS[spelling])
    assert physics(case) == physics(read(TRIANGLE_M))
    assert {each.level for each in case.findings} == {"info"}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("-2^2 + 2^-1 * 3", [[-2.5]]),
        ("2^3^2 - 8 / 2 / 2", [[62]]),
        ("a(end, 2:end) .^ 2", [[25, 36]]),
        ("a(find(a(:, 1) > 1 & ~isinf(a(:, 2))), [1, 3])", [[4, 6]]),
        ("1./[1 2] + 1d1", [[11, 10.5]]),
    ],
)
def test_arithmetic_binds_as_in_matlab(text, value):
    assert Calculator({"a": np.array([[1.0, 2, 3], [4, 5, 6]])}).value(text).tolist() == value


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("mpc = scale_load(2, mpc);", "line 18: this case runs MATLAB code .* from elsewhere"),
        ("k = rand();\nmpc.bus(3, PD) = k;", "line 19: .* 'k' is not understood"),
        ("k = 2; k(1, 1) = 3; mpc.bus(3, PD) = k;", "'k' is not understood"),
        ("for k = 1:3\nmpc.bus(k, PD) = 0;\nend", "line 18: .* no assignment"),
        ("if 0\nelse\nmpc.baseMVA = 1;\nend", "line 19: .* no assignment"),
        ("mpc.bus(4, PD) = 1;", "an index is not from 1 to 3"),
        ("mpc.bus(3, 3:4) = [1 -2];", "a sum or a call stands inside brackets"),
        ("mpc.bus = mpc.bus * mpc.bus;", "linear algebra"),
        ("mpc.bus(3, PD) = 0 / 0;", "line 8: column 3 of mpc.bus needs a number"),
        ("system('ls');", "line 18: .* no assignment"),
    ],
)
def test_other_code_is_refused_and_never_skipped(read, code, message):
    with pytest.raises(InputError, match=message):
        read(TRIANGLE_M + code)


def test_the_first_unit_at_the_reference_bus_takes_the_balance(read):
    alone = outputs_mva(read(with_units(SLACK, SECOND), load))[1, "1"]
    off, larger = SLACK.replace("200 1", "200 0"), "1 45 0 99 -99 1.02 500 1 400 0"
    system = read(with_units(off, SLACK, larger, SECOND), load)
    assert system.Slack.idx.v == [2]
    assert [outputs_mva(system)[1, name].real for name in "23"] == pytest.approx([alone.real - 45, 45])


def test_the_last_set_point_holds_and_units_share_by_range(read):
    system = read(with_units(SLACK, "2 40 0 30 0 0.98 500 1 180 0", "2 40 0 100 -50 1.04 90 1 180 0"), load)
    assert abs(voltages(system)[2]) == pytest.approx(1.04)
    first, second = (outputs_mva(system)[2, name].imag for name in "12")
    assert first / 30 == pytest.approx((second + 50) / 150)
    assert "the last holds: buses 2" in messages(system, "info")


def test_buses_on_a_short_line_hold_their_own_set_points(read):
    short = with_units(SLACK, SECOND.replace("1.03", "1.0201"), more="mpc.branch(1, 3:4) = [0, 1e-4];")
    assert np.abs(list(voltages(read(short, load)).values()))[:2] == pytest.approx([1.02, 1.0201], abs=1e-9)


def test_a_set_point_that_was_edited_in_a_solved_case(read):
    found = voltages(read(with_units(SLACK, SECOND), load))
    stored = "".join(
        f"mpc.bus({at}, VM) = {abs(v)}; mpc.bus({at}, VA) = {np.angle(v, deg=True)};\n"
        for at, v in found.items()
    )
    assert not messages(read(with_units(SLACK, SECOND, more=stored), load))
    system = read(with_units(SLACK, SECOND.replace("1.03", "1.05"), more=stored), load)
    assert abs(voltages(system)[2]) == pytest.approx(1.05)
    assert "not a solution for the set points at buses 2" in messages(system, "warning")


def test_a_dispatchable_load_is_a_load(read):
    system = read(with_units(SLACK, "3 -30 -10 0 -10 1 100 1 0 -30", SECOND), load)
    plain = read(with_units(SLACK, SECOND).replace("150 40", "180 50"), load)
    assert voltages(system) == pytest.approx(voltages(plain))
    assert (system.PV.idx.v, system.PQ.p0.v.sum()) == ([3], pytest.approx(1.8))


def test_a_dc_line_has_its_losses_and_holds_its_voltages(read):
    system = read(TRIANGLE_M + "mpc.dcline = [2 3 1 50 0 0 0 1.03 1.01 0 90 -99 99 -99 99 1 0.04];", load)
    assert abs(voltages(system)[3]) == pytest.approx(1.01)
    assert system.FixedInjection.p0.v == pytest.approx([-0.5, 0.47])


def test_types_and_fuels_mark_converters(read):
    kinds = "mpc.gentype = {'ST'; 'WT'; 'UN'; 'ST'};\nmpc.genfuel = {'coal', 'other', 'ess', 'solar'};"
    case = read(with_units(SLACK, *[SECOND.replace("80 0 99", "20 0 99")] * 3, more=kinds))
    assert [is_converter(row) for row in case.rows("Slack", "PV")] == [False, True, True, False]
    assert "mpc.gentype is not a list of 2 names" in messages(read(TRIANGLE_M + kinds, load), "warning")


def test_equipment_of_other_programs_is_told(read):
    system = read(TRIANGLE_M + "mpc.switch = [1 2 0 0 1 100 1];\nmpc.storage = [\n];", load)
    assert (
        messages(system, "warning") == "case.m, line 18: mpc.switch is not read; that equipment is left out"
    )
