"""Each kind of element of a raw file, against circuit theory."""

import itertools
import math

import numpy as np
import pytest
from models.psse import bench
from readers import small_cases as small
from readers.small_cases import branch, bus, generator, messages, raw_text, triangle, versioned, voltages

from andes_inertia import systems
from andes_inertia.readers import load, read_case
from andes_inertia.readers.assembly.step_ups import named_buses


def two_buses(**more):
    """A stiff source at 1 pu, and a second bus whose only load is an admittance of 0.8 - 0.3j."""
    return {
        "bus": [bus(1, 3), bus(2, kv=110)],
        "generator": [generator(1)],
        "shunt": ["2, '1', 1, 80, -30"],
        **more,
    }


LOAD_ADMITTANCE = 0.8 - 0.3j


@pytest.mark.parametrize("base", [1, 100, 1000])
def test_line_with_end_shunts_on_any_base(raw, base):
    z, scale = 0.01 + 0.1j, base / 100
    line = branch(
        1, 2, z.real * scale, z.imag * scale, 0.04 / scale, f"0, {0.5 / scale}, {0.1 / scale}, {-0.2 / scale}"
    )
    system = load(raw(base=base, **two_buses(branch=[line])))
    far = 1 / (1 + z * (LOAD_ADMITTANCE + 0.02j + 0.1 - 0.2j))
    assert voltages(system)[2] == pytest.approx(far, abs=1e-7)
    assert small.outputs_mva(system)[1, "1"] == pytest.approx(100 * np.conj((1 - far) / z + 0.52j), abs=1e-4)


@pytest.mark.parametrize(("cw", "cz", "cm"), list(itertools.product((1, 2, 3), (1, 2, 3), (1, 2))))
def test_one_transformer_in_every_code(raw, cw, cz, cm):
    # 250 MVA, 220/115 kV, tapped to 231/112.7 kV, between buses of 230 and 110 kV.
    z_own, y_own, first, second = 0.005 + 0.12j, 0.001 - 0.01j, 231 / 230, 112.7 / 110
    z, y = z_own * 100 / 250, y_own * 250 / 100 * (230 / 220) ** 2
    taps = {1: (first, second), 2: (231, 112.7), 3: (231 / 220, 112.7 / 115)}[cw]
    impedance = {1: (z.real, z.imag), 2: (z_own.real, z_own.imag), 3: (z_own.real * 250e6, abs(z_own))}[cz]
    magnetising = {1: (y.real, y.imag), 2: (y_own.real * 250e6, abs(y_own))}[cm]
    record = [
        f"1, 2, 0, '1', {cw}, {cz}, {cm}, {magnetising[0]}, {magnetising[1]}, 2, 'T', 1",
        f"{impedance[0]}, {impedance[1]}, 250",
        f"{taps[0]}, 220, 150",
        f"{taps[1]}, 115",
    ]
    case = read_case(raw(**two_buses(transformer=record)))
    inner = np.exp(-1j * math.radians(150)) / first
    current = inner / (z + 1 / (LOAD_ADMITTANCE * second**2))
    far, source = case.tables["Bus"][1], case.tables["Slack"][0]
    assert far["v0"] * np.exp(1j * far["a0"]) == pytest.approx((inner - z * current) * second, abs=1e-7)
    assert complex(source["p0"], source["q0"]) == pytest.approx(
        inner * np.conj(current) + np.conj(y), abs=1e-7
    )


@pytest.mark.parametrize("status", [1, 3])
def test_three_windings(raw, status):
    record = [
        f"1, 2, 3, '1', 1, 2, 1, 0, 0, 2, 'T', {status}",
        "0, 0.1, 100, 0, 0.15, 50, 0, 0.44, 200",
        "1.02",
        "0.98",
        "1.05, 0, 30",
    ]
    sections = two_buses(transformer=record)
    sections["bus"].append(bus(3, kv=20))
    sections["shunt"].append("3, '1', 1, 20, 0")
    system = load(raw(**sections))
    arms = 0.01j, 0.09j, 0.21j
    loads = [1 / (LOAD_ADMITTANCE * 0.98**2), 1 / (0.2 * 1.05**2)][: 2 if status == 1 else 1]
    star = 1 / 1.02 / (1 + arms[0] * sum(1 / (arm + z) for arm, z in zip(arms[1:], loads, strict=False)))
    found = voltages(system)
    assert found[2] == pytest.approx(star * loads[0] / (arms[1] + loads[0]) * 0.98, abs=1e-7)
    if status == 1:
        assert found[3] == pytest.approx(
            star * loads[1] / (arms[2] + loads[1]) * 1.05 * np.exp(1j * np.pi / 6), abs=1e-7
        )
    else:
        assert 3 not in found
        assert "connected to no generator are left out" in messages(system)


def test_parts_of_a_load_and_its_distributed_generation(raw):
    sections = versioned(34) | {"load": [small.load(3, 50, 10, "40, 20, 30, -15, 1, 1, 0, 25, 5, 1")]}
    system = load(raw(**sections))
    v = abs(voltages(system)[3])
    assert complex(system.PQ.p0.v[0], system.PQ.q0.v[0]) == pytest.approx(
        0.5 + 0.1j + (0.4 + 0.2j) * v + (0.3 + 0.15j) * v**2
    )
    assert (system.FixedInjection.p0.v[0], system.FixedInjection.q0.v[0]) == (0.25, 0.05)


def test_a_load_keeps_its_power_at_low_voltage(raw):
    system = load(raw(**two_buses(shunt=[], load=[small.load(2, 100, 150)], branch=[branch(1, 2, 0, 0.11)])))
    far = voltages(system)[2]
    assert abs(far) < 0.8
    assert far * np.conj((1 - far) / 0.11j) == pytest.approx(1 + 1.5j, abs=1e-6)


def test_switches_and_zero_impedance(raw):
    sections = versioned(34)
    sections["bus"] += [bus(4), bus(5), bus(6)]
    sections["load"] += [small.load(5, 30, 10), small.load(6, 7, 0)]
    sections["switch"] = [
        f"{ends}, '1', 0, {'0, ' * 12}{status}"
        for ends, status in (("3, 4", 1), ("4, 5", 2), ("5, 3", 1), ("5, 6", 0))
    ]
    system = load(raw(**sections))
    found = voltages(system)
    assert found[5] == pytest.approx(found[3], abs=1e-6)
    assert "left out, with all that is connected to them: 6 (7.0 MW of load)" in messages(system, "warning")


def test_isolated_buses_and_an_island_without_a_slack(raw, tmp_path):
    sections = triangle()
    sections["bus"] += [bus(4, 2), bus(5), bus(6, 4)]
    sections["generator"] += [generator(4, 10), generator(6, 10)]
    sections["load"] += [small.load(5, 20, 0)]
    sections["branch"] += [branch(4, 5, r=0), branch(3, 4, on=0), branch(3, 6)]
    dyr = small.write(tmp_path, "c.dyr", small.TRIANGLE_DYR + "4 'GENCLS' 1 3 0 /\n6 'GENCLS' 1 3 0 /")
    system = load(raw(**sections), dyr)
    assert small.outputs_mva(system)[4, "1"].real == pytest.approx(20, abs=1e-5)
    assert (
        messages(system, "warning")
        == "case.raw, line 7: the island of bus 4 has no slack bus with a generator in service;"
        " bus 4 is made one"
    )
    assert "marked isolated" in messages(system, "info")


def test_remote_regulation_is_shared(raw):
    units = [
        generator(1),
        generator(2, 40, vs=1.01, remote=3, mva=300, share=20),
        generator(4, 40, vs=1.01, remote=3, mva=100, share=60),
    ]
    sections = triangle(generator=units)
    sections["bus"].append(bus(4, 2))
    sections["branch"].append(branch(3, 4))
    system = load(raw(**sections))
    assert abs(voltages(system)[3]) == pytest.approx(1.01, abs=1e-8)
    outputs = small.outputs_mva(system)
    assert outputs[4, "1"].imag == pytest.approx(3 * outputs[2, "1"].imag)


def test_a_plant_runs_at_one_power_factor_within_its_limits(raw):
    def reactive(limit):
        plant = [
            generator(2, 60, vs=1.05, mva=100, limit=limit),
            generator(2, 20, vs=1.05, name="2", mva=300),
        ]
        outputs = small.outputs_mva(load(raw(**triangle(generator=[generator(1), *plant]))))
        return [outputs[2, name].imag for name in "12"]

    first, second = reactive(9999)
    assert first == pytest.approx(3 * second)
    assert reactive(10) == pytest.approx([10, first + second - 10])


def test_an_infeed_keeps_its_reactive_power(raw):
    units = [generator(1), generator(2, 80, 7, vs=1.05) + ", 1, 1, 0, 1, 0, 1, 0, 1, 4, 1"]
    assert small.outputs_mva(load(raw(**triangle(generator=units))))[2, "1"] == pytest.approx(80 + 7j)


def test_the_solver_settings_may_lift_reactive_limits(tmp_path):
    sections = versioned(34)
    sections["generator"][1] = generator(2, 80, vs=1.08, limit=5)
    for setting, is_held in (("VARLIM=99", False), ("VARLIM= -1", True)):
        text = raw_text(**sections).replace("GENERAL,", f"SOLVER, FNSL, {setting},")
        found = abs(voltages(load(small.write(tmp_path, "a.raw", text)))[2])
        assert (found == pytest.approx(1.08)) == is_held


def test_slack_buses_on_a_jumper_share_the_balance(raw):
    sections = triangle()
    sections["bus"] += [bus(4, 3), bus(5, 2)]
    sections["generator"] += [generator(4, vs=1.02, mva=100), generator(5, 10, vs=1.02)]
    sections["branch"] += [branch(1, 4, 0, 1e-4), branch(4, 5, 0, 0)]
    outputs = small.outputs_mva(load(raw(**sections)))
    assert outputs[1, "1"].real == pytest.approx(2 * outputs[4, "1"].real, abs=1e-3)
    assert (outputs[4, "1"].real, outputs[5, "1"].real) == pytest.approx((20.5, 10), abs=0.5)


@pytest.mark.parametrize(("limit", "is_held"), [(200, True), (5, False)])
def test_a_statcom_holds_its_voltage_within_its_rating(raw, limit, is_held):
    system = load(raw(**triangle(facts=[f"'S', 3, 0, 1, 0, 0, 1.02, {limit}"])))
    assert (abs(voltages(system)[3]) == pytest.approx(1.02)) == is_held
    assert (system.FixedInjection.q0.v[0] == pytest.approx(limit / 100)) != is_held


def test_regulation_that_cannot_be_met(raw):
    # First a plant names two buses; then it names one that lies beyond the slack.
    plant = [generator(1), generator(2, 40, vs=1.01, remote=3), generator(2, 40, name="2")]
    assert abs(voltages(load(raw(**triangle(generator=plant)), strict=True))[3]) == pytest.approx(1.01)
    system = load(raw(**triangle(generator=plant, branch=[branch(1, 2), branch(1, 3)])))
    assert abs(voltages(system)[2]) == pytest.approx(1.01)
    assert "generators regulate their own bus" in messages(system, "warning")


def solved_triangle(raw, **changes):
    """The triangle with its own solution stored in it, as PSS/E would save it, and that solution."""
    system = load(raw(**triangle(**changes)))
    found = voltages(system)
    return [bus(at, 4 - at, found[at]) for at in (1, 2, 3)], found, small.outputs_mva(system)


def test_a_generator_at_its_limit_keeps_the_stored_voltage(raw):
    units = [generator(1), generator(2, 80, vs=1.08, limit=10)]
    buses, found, outputs = solved_triangle(raw, generator=units)
    assert outputs[2, "1"].imag == pytest.approx(10)
    assert abs(found[2]) < 1.02
    # With the limit gone from the file, only the stored voltage can lead back to the same point.
    system = load(
        raw(**triangle(bus=buses, generator=[generator(1), generator(2, 80, vs=1.08)])), strict=True
    )
    assert voltages(system) == pytest.approx(found, abs=1e-6)
    assert "keep the stored voltage: buses 2" in messages(system, "info")


def test_generators_on_one_bus_keep_their_shares(raw):
    buses, _, totals = solved_triangle(raw)
    stored = {(1, "A"): (0.8, 0.3), (1, "B"): (0.2, 0.7), (2, "A"): (0.25, 0.9), (2, "B"): (0.75, 0.1)}
    wanted = {
        key: complex(p * totals[key[0], "1"].real, q * totals[key[0], "1"].imag)
        for key, (p, q) in stored.items()
    }
    units = [
        generator(at, round(s.real, 3), round(s.imag, 3), 1.01 + at / 100, name.lower())
        for (at, name), s in wanted.items()
    ]
    system = load(raw(**triangle(bus=buses, generator=units)), strict=True)
    assert system.Slack.n == 1
    assert small.outputs_mva(system) == pytest.approx(wanted, abs=2e-3)


def test_voltages_that_are_no_solution_are_explained(raw):
    buses, _, _ = solved_triangle(raw)
    system = load(raw(**triangle(bus=buses, load=[small.load(3, 170, 70)])))
    assert "line 6: the stored voltages are not a solution" in messages(system, "warning")
    assert "20.0 MW and 30.0 Mvar at bus 3" in messages(system)
    assert system.Bus.v0.v[2] == pytest.approx(float(buses[2].split(",")[7]))
    redispatched = load(
        raw(**triangle(bus=buses, generator=[generator(1, vs=1.02), generator(2, 30, vs=1.03)]))
    )
    assert "50 MW in all, and only from generators" in messages(redispatched, "warning")


def test_andes_starts_from_the_solution_where_the_stored_point_is_hopeless(raw):
    _, found, _ = solved_triangle(raw)
    system = load(raw(**triangle(bus=[bus(1, 3, 1.02), bus(2, 2, -1.0 + 0.1j), bus(3, 1, 0.2j)])))
    assert voltages(system) == pytest.approx(found, abs=1e-6)
    assert "ANDES cannot start from the stored voltage" in messages(system)


CONVERTERS = {
    "dc": ["'LINK', 1, 5, 30, 400", "2, 2", "3, 2"],
    "vsc": ["'LINK', 1, 0.7", "2, 1, 1, 400", "3, 2, 1, 30"],
    "mtdc": [
        "'LINK', 2, 2, 1, 1, 3",
        f"2{', 1' * 11}, 30",
        f"3{', 1' * 11}, 400",
        "1, 2",
        "2, 3",
        "1, 2, '1', 1, 5",
    ],
}


@pytest.mark.parametrize("section", CONVERTERS)
def test_converters_become_injections(raw, section):
    # What they do in the stored solution, with 1 MW of losses, is here played by two loads.
    loads = [small.load(3, 150 - 29, 40 + 12), small.load(2, 30, 0)]
    buses, found, outputs = solved_triangle(raw, load=loads)
    units = [generator(at, outputs[at, "1"].real, outputs[at, "1"].imag, 1.01 + at / 100) for at in (1, 2)]
    system = load(raw(**triangle(bus=buses, generator=units, **{section: CONVERTERS[section]})))
    assert voltages(system) == pytest.approx(found, abs=1e-6)
    assert system.FixedInjection.p0.v == pytest.approx([-0.3, 0.29], abs=1e-5)
    assert "'LINK': replaced at bus 3 by a constant injection of 29.0 MW and -12.0 Mvar" in messages(
        system, "warning"
    )
    unsolved = read_case(raw(**triangle(**{section: CONVERTERS[section]})))
    assert [(row["bus"], row["p0"]) for row in unsolved.rows("FixedInjection")] == [(2, -0.3), (3, 0.3)]


def test_records_of_unusual_length_do_not_upset_what_follows(raw):
    element = ["'G', 'MODEL', 1, 3, 11, 0, 0", "0, 1, 3", "0, 0, 0, 0, 0, 0, 0, 0, 0, 0", "0"]
    motor = ["3, '1', 1, 1, 2, 1, 1, 1, 1, 1, 10, 0, 2, 8"]
    case = read_case(raw(**triangle(gne=element, induction=motor)))
    assert not list(case.rows("FixedInjection"))
    assert case.tables["PQ"][-1]["p0"] == pytest.approx(0.08)


@pytest.mark.parametrize("model", ["GENROU", "GENCLS", "REGFMA1"])
def test_a_step_up_in_the_generator_record_is_the_same_as_one_in_the_network(raw, tmp_path, model):
    values = "0 0" if model == "GENCLS" else bench.SAMPLES[model]
    dyr = f"\n{small.TRIANGLE_DYR.split('/')[0]} /\n2 '{model}' 1 {values} /"
    units = [generator(1, vs=1.02), generator(2, 80, vs=1.03, step_up="0.004, 0.14, 1.05")]
    implicit = load(raw(**triangle(generator=units)), small.write(tmp_path, "a.dyr", dyr))
    _, found, _ = solved_triangle(raw)
    assert {at: voltages(implicit)[at] for at in found} == pytest.approx(found, abs=1e-6)
    assert named_buses(systems.snapshot(implicit)) == {2: 2}
    terminal, output = voltages(implicit)[4], small.outputs_mva(implicit)[4, "1"]
    sections = triangle(
        bus=[bus(1, 3), bus(2), bus(3), bus(4, 2)],
        generator=[units[0], generator(4, output.real, vs=abs(terminal))],
        transformer=["2, 4, 0, '1', 1, 2", "0.004, 0.14, 200", "1.05", "1"],
    )
    explicit = load(raw(**sections), small.write(tmp_path, "b.dyr", dyr.replace("\n2 ", "\n4 ")))
    assert np.sort_complex(small.modes(implicit)) == pytest.approx(
        np.sort_complex(small.modes(explicit)), abs=1e-3
    )
